"""TEBD's own error: that of its product formula, and what all errors do to a level's values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pl_dde._utils.arrays import ComplexArray
from pl_dde._utils.threads import one_blas_thread
from pl_dde.data.dataset import Comparison, Dataset
from pl_dde.estimators.uncertainty.evolution import levels_alone
from pl_dde.problem.problem import Problem
from pl_dde.simulation.mps.chain import Chain, Truncation
from pl_dde.simulation.mps.contraction import Mpo, Tensors, element, elements, largest_bond, to_mpo
from pl_dde.simulation.mps.dmrg import nearest_vector, sweeps
from pl_dde.simulation.mps.gates import BondTerms

# The leading error consists of commutators of five bond terms, which reach over six sites.
_WINDOW_BONDS = 5
_STRIDE = 4
# The sweeps may lose this share of the weight that the evolution has got wrong, or rounding error.
_SWEEP_LOSS, _MIN_SWEEP_CUTOFF = 1e-5, 1e-24
_MIN_SWEEP_BOND, _MAX_SWEEP_BOND = 32, 96
# Sweeps end when the last has made this share of the whole move. The bar's margin covers the rest.
_SETTLED, _MOST_SWEEPS = 0.1, 6


def swept_comparison(
    problem: Problem, data: Dataset, levels: Sequence[tuple[Tensors, float]], error: float
) -> Comparison:
    """The correlators of some levels alone, in better states than their filtered ones.

    Sweeps of DMRG that stay with a level remove most of what truncation, the product formula and
    the window have left in its state. So the change of each value is nearly its true error.

    Args:
        problem: Gives the operators.
        data: The correlators in which the levels were found.
        levels: The filtered state and the overlap of each.
        error: About the error of the evolved states.
    """
    mpo = to_mpo(replace(problem.hamiltonian, constant=0.0))
    with one_blas_thread():
        states = [_swept(mpo, state, error) for state, _ in levels]
        energies = np.array([element(state, mpo, state).real for state in states])
        cores = [elements(states, to_mpo(operator), states) for operator in problem.observables]
    energies += problem.hamiltonian.constant
    overlaps = np.array([overlap for _, overlap in levels])
    return Comparison("evolution", 1.0, levels_alone(data, energies, overlaps, np.array(cores)))


def _swept(mpo: Mpo, state: Tensors, error: float) -> Tensors:
    """The state once sweeps no longer move it by much, with the phase that it had.

    One sweep removes the distant levels. A near one leaves so small a residual that the solver
    turns to it only in the next.
    """
    cutoff = max(_SWEEP_LOSS * error**2 / len(state), _MIN_SWEEP_CUTOFF)
    bond = min(max(2 * largest_bond(state), _MIN_SWEEP_BOND), _MAX_SWEEP_BOND)
    better = sweeps(mpo, list(state), Truncation(bond, cutoff), nearest_vector)
    latest = state
    for swept in islice(better, _MOST_SWEEPS):
        before, latest = latest, swept.tensors
        if _distance(before, latest) <= _SETTLED * _distance(state, latest):
            break
    return [latest[0] * np.exp(1j * np.angle(element(latest, None, state))), *latest[1:]]


def _distance(first: Tensors, second: Tensors) -> float:
    """The sine of the angle between two states."""
    norms = abs(element(first, None, first) * element(second, None, second))
    return math.sqrt(max(1 - abs(element(first, None, second)) ** 2 / norms, 0.0))


class TrotterError:
    """Estimates the norm of ``(H' - H) psi``, where H' is what a step of the formula evolves by.

    The pieces shift the energy, and these shifts add up. They also disturb the state, each in its
    own place, so those parts add in quadrature.
    """

    def __init__(self, terms: BondTerms, initial: Chain) -> None:
        last = max(len(terms.near) - _WINDOW_BONDS, 0)
        # Windows start on even bonds, so that their layers come in the order of the chain's.
        starts = [*range(0, last, _STRIDE), last - last % 2]
        ends = [start + _WINDOW_BONDS for start in starts[:-1]] + [len(terms.near)]
        self._windows = [
            (terms.within(start, end), _density(initial, start, end + 1))
            for start, end in dict(zip(starts, ends, strict=True)).items()
        ]
        self._known: dict[float, float] = {}

    def generator(self, step: float) -> float:
        """The estimate for steps of this length."""
        if step not in self._known:
            shift = disturbance = 0.0
            for terms, density in self._windows:
                error = _error_of_step(terms, step)
                shift += np.vdot(density, error).imag
                disturbance += np.linalg.norm(error) ** 2 / len(error)
            self._known[step] = math.sqrt(shift**2 + disturbance) / step
        return self._known[step]


def _error_of_step(terms: BondTerms, step: float) -> ComplexArray:
    """``exp(iH step) U - 1``, where U is one step of the formula."""
    identity = np.eye(2 ** (len(terms.near) + 1), dtype=complex)
    product = identity
    for bond, gate in terms.gates(step):
        product = _on_bond(gate, bond, product)
    hamiltonian = np.sum([_on_bond(term, b, identity) for b, term in enumerate(terms.near)], 0)
    for term in terms.far:
        route = identity
        for bond, gate in enumerate(term.route, term.first):
            route = _on_bond(gate, bond, route)
        hamiltonian += route.conj().T @ _on_bond(term.matrix, term.bond, route)
    energies, vectors = np.linalg.eigh(hamiltonian)
    return np.asarray(
        (vectors * np.exp(1j * step * energies)) @ vectors.conj().T @ product - identity
    )


def _on_bond(operator: ComplexArray, bond: int, matrix: ComplexArray) -> ComplexArray:
    return np.asarray(operator @ matrix.reshape(2**bond, 4, -1)).reshape(matrix.shape)


def _density(chain: Chain, start: int, stop: int) -> ComplexArray:
    """The density matrix of the sites from `start` up to `stop`."""
    amplitudes = np.diag(chain.schmidt[start]).astype(complex)
    for tensor in chain.tensors[start:stop]:
        amplitudes = np.tensordot(amplitudes, tensor, axes=1)
    rows = np.moveaxis(amplitudes, 0, -1).reshape(2 ** (stop - start), -1)
    return np.asarray(rows @ rows.conj().T)
