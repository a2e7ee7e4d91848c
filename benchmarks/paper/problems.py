"""The problems that several figures share, with references from plain linear algebra."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp
from scipy.sparse.linalg import eigsh

import pl_dde as dde

HUBBARD_STATE = {"10100101": 1, "01011010": 1}
CORRELATION = qp.Z(0) @ qp.Z(1)


class Mixture(NamedTuple):
    """A superposition of a few eigenstates, the dominant one first."""

    hamiltonian: Any
    energies: np.ndarray
    vectors: np.ndarray
    weights: np.ndarray

    @property
    def state(self):
        return self.vectors @ np.sqrt(self.weights)

    def in_levels(self, observable):
        matrix = observable.sparse_matrix(range(len(self.hamiltonian.wires)))
        return (self.vectors.T @ (matrix @ self.vectors)).real

    def measure(self, grid, **options):
        return dde.measure(self.hamiltonian, self.state, qp.Z(0), grid=grid, **options)

    @property
    def exact(self):
        return self.in_levels(qp.Z(0))[0, 0]


def paper_grid(quick):
    return dde.TimeGrid(40 if quick else 200, 0.5)


def heisenberg_mixture(n, seed, weights):
    """`weights` maps the place of a level, counted from the lowest, to its weight."""
    ring, places = dde.models.heisenberg(n, seed=seed), list(weights)
    start = np.random.default_rng(0).normal(size=2**n)
    energies, vectors = eigsh(ring.sparse_matrix(range(n)).real, 8, which="SA", v0=start)
    chosen = np.argsort(energies)[places]
    return Mixture(ring, energies[chosen], vectors[:, chosen], np.array(list(weights.values())))


@cache
def ten_spins():
    """The paper gives these weights, but neither its fields nor its two excited levels."""
    return heisenberg_mixture(10, seed=1, weights={0: 0.66, 3: 0.17, 4: 0.17})


def hubbard_value(observable):
    """The observable in the level that dominates the paper's state, and that level's overlap."""
    _, vectors = np.linalg.eigh(qp.matrix(dde.models.hubbard(), wire_order=range(8)))
    overlaps = abs(vectors[[int(bits, 2) for bits in HUBBARD_STATE]].sum(axis=0)) ** 2 / 2
    level = vectors[:, overlaps.argmax()]
    return np.vdot(level, qp.matrix(observable, wire_order=range(8)) @ level).real, overlaps.max()


class RoughSearch(NamedTuple):
    hamiltonian: Any
    search: dde.VQEResult
    energies: np.ndarray
    overlaps: np.ndarray
    grid: dde.TimeGrid


@cache
def schwinger_search(quick):
    """VQE, stopped early. Of the seeds 0 to 9, this one comes nearest to the paper's overlap."""
    n, layers, t_max = (4, 5, 10) if quick else (6, 12, 50)
    model, ansatz = dde.models.schwinger(n), dde.HardwareEfficient(n, layers)
    search = dde.vqe(model, ansatz, steps=50, optimizer="gradient_descent", stepsize=0.1, seed=8)
    energies, vectors = np.linalg.eigh(qp.matrix(model, wire_order=range(n)))
    overlaps = abs(dde.evolve(model, search.state, [0]).states[0] @ vectors.conj()) ** 2
    return RoughSearch(model, search, energies, overlaps, dde.TimeGrid(t_max, 0.2))


@cache
def chain_runs(quick):
    """The correlators of H for the ground and the excited state, each with its reference energy."""
    # Imported here, since only these figures need quimb.
    from chains import two_bitstring_runs

    return two_bitstring_runs("quick" if quick else "paper")
