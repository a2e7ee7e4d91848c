"""Repeat seeded runs with shots, and hold their error bars against dense diagonalisation."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pennylane as qp

import pl_dde as dde
from tests import dense

PROBLEMS = ("Hubbard", "Schwinger", "H3+")
SHOTS = (100, 1000, dde.Budget(10**6))


class Calibration(NamedTuple):
    circuits: int
    rms: float
    median_error: float
    covered: float
    warned: float


@cache
def problem(name):
    """The Hamiltonian, the state, the observable and the grid."""
    grid = dde.TimeGrid(20, 0.5)
    if name == "Hubbard":
        return dde.models.hubbard(), dense.HUBBARD_STATE, qp.Z(0) @ qp.Z(1), grid
    if name == "Schwinger":
        return dde.models.schwinger(6), "010101", qp.Z(5), grid
    stretched_chain = np.array([[0.0, 0, 0], [0, 0, 3], [0, 0, 6.5]])
    molecule = qp.qchem.Molecule(["H"] * 3, stretched_chain, charge=1)
    return qp.qchem.molecular_hamiltonian(molecule)[0], "110000", qp.Z(0), None


def calibrate(name, shots, repeats):
    hamiltonian, state, observable, grid = problem(name)
    with warnings.catch_warnings(action="ignore", category=dde.DistillationWarning):
        results = [
            dde.distill(hamiltonian, state, observable, grid=grid, shots=shots, seed=seed)
            for seed in range(repeats)
        ]
    exact = dense.dominant(hamiltonian, state).expectation(observable)
    misses = np.array([abs(result.value - exact) for result in results])
    errors = np.array([result.error for result in results])
    return Calibration(
        max(result.resources.circuits for result in results),
        np.sqrt(np.mean(misses**2)),
        np.median(errors),
        np.mean(misses <= 2 * errors),
        np.mean([bool(result.warnings) for result in results]),
    )
