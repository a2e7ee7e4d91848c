"""Plain dense linear algebra, as the independent reference for the whole suite."""

from typing import NamedTuple

import numpy as np
import pennylane as qp

HUBBARD_STATE = {"10100101": 1, "01011010": 1}


class DenseLevel(NamedTuple):
    energy: float
    overlap: float
    vector: np.ndarray

    def expectation(self, observable):
        n_qubits = len(self.vector).bit_length() - 1
        return float(np.vdot(self.vector, matrix(observable, n_qubits) @ self.vector).real)


def matrix(operator, n_qubits):
    return np.asarray(qp.matrix(operator, wire_order=range(n_qubits)), dtype=complex)


def vector(state):
    """A bitstring, a dict of them or an array as a normalised vector."""
    if isinstance(state, str):
        state = {state: 1}
    if isinstance(state, dict):
        amplitudes = np.zeros(2 ** len(next(iter(state))), dtype=complex)
        amplitudes[[int(bits, 2) for bits in state]] = list(state.values())
        state = amplitudes
    return np.asarray(state) / np.linalg.norm(state)


def eigensystem(hamiltonian, state):
    """Energies, eigenvectors as columns, and the state's amplitude on each."""
    initial = vector(state)
    energies, vectors = np.linalg.eigh(matrix(hamiltonian, len(initial).bit_length() - 1))
    return energies, vectors, vectors.conj().T @ initial


def levels(hamiltonian, state):
    """The populated levels by energy, each with the state's projection onto it."""
    energies, vectors, amplitudes = eigensystem(hamiltonian, state)
    found = []
    for group in np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > 1e-9) + 1):
        projection = vectors[:, group] @ amplitudes[group]
        norm = np.linalg.norm(projection)
        if norm > 1e-8:
            found.append(DenseLevel(energies[group].mean(), norm**2, projection / norm))
    return found


def dominant(hamiltonian, state):
    return max(levels(hamiltonian, state), key=lambda level: level.overlap)


def states(hamiltonian, state, times):
    """``exp(-iHt) state`` as rows."""
    energies, vectors, amplitudes = eigensystem(hamiltonian, state)
    return (np.exp(-1j * np.outer(times, energies)) * amplitudes) @ vectors.T


def correlators(rows, observable):
    """A and B of the states in `rows`."""
    operator = matrix(observable, rows.shape[1].bit_length() - 1)
    return rows.conj() @ operator @ rows.T, rows.conj() @ rows.T


def random_hamiltonian(rng, n_qubits, n_terms):
    """Random Pauli words, so in general complex, and a constant."""
    labels = ["".join(rng.choice(list("IXYZ"), n_qubits)) for _ in range(n_terms)]
    words = [qp.pauli.string_to_pauli_word(label) for label in labels]
    return qp.Hamiltonian(rng.normal(size=n_terms + 1), [qp.Identity(range(n_qubits)), *words])


def random_state(rng, n_qubits):
    return vector(rng.normal(size=2**n_qubits) + 1j * rng.normal(size=2**n_qubits))
