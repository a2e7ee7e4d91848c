"""Distil the energy of H2 from a VQE that was stopped early. Needs no file."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np
import pennylane as qp

import pl_dde as dde
from pl_dde.cli.console import Console
from pl_dde.cli.methods import seed_of

_DEVICE = "lightning.qubit"
_BOND_IN_BOHR = 1.4
_LAYERS, _SCATTER, _VQE_STEPS = 5, 0.6, 2
_SHOTS = 10_000
_COPIES = (1, 2, 3, 4)
# The levels of H2 span 2.1 Hartree, and the lowest lies 0.6 below the next.
_GRID = dde.TimeGrid(t_max=20, dt=2.5, sigma=6)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("--seed", metavar="N", default="0", help="another start, and other shots")


def execute(arguments: Namespace, console: Console) -> None:
    """Go through the whole method, and compare each estimate with exact diagonalisation."""
    seed = seed_of(arguments)
    console.say(f"1. H2 at {_BOND_IN_BOHR} Bohr in the STO-3G basis, from PennyLane's qchem")
    molecule = qp.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, _BOND_IN_BOHR]]))
    hamiltonian, n_qubits = qp.qchem.molecular_hamiltonian(molecule)
    exact = np.linalg.eigvalsh(qp.matrix(hamiltonian))[0]

    console.say(f"2. VQE on {n_qubits} qubits, stopped after {_VQE_STEPS} steps")
    rough = _rough_state(hamiltonian, n_qubits, seed)

    console.say(f"3. McLachlan evolution to {len(_GRID)} times, its equations solved by simulation")
    console.say(f"4. Hadamard tests on {_DEVICE}, {_SHOTS:,} shots each")
    data = dde.measure(
        hamiltonian,
        rough.state,
        evolution=dde.McLachlan(simulate_equations=True),
        grid=_GRID,
        device=_DEVICE,
        shots=_SHOTS,
        seed=seed,
        progress=True,
    )

    console.say(f"5. Estimates, all from the same {data.resources.circuits:,} circuits\n")
    estimators = {f"Monte Carlo, n = {n}": dde.MonteCarlo(n) for n in _COPIES}
    results = {
        name: dde.estimate(data, estimator, seed=seed)
        for name, estimator in (estimators | {"resolved": dde.Resolved()}).items()
    }
    console.say(f"{'Hartree':<20}{'energy':>10}{'true error':>13}{'error bar':>12}")
    console.say(_row("VQE alone", rough.energy, exact))
    for name, result in results.items():
        console.say(f"{_row(name, float(result.value), exact)}{result.error:>12.1e}")
    console.say(f"{'exact':<20}{exact:>10.5f}")
    console.say(
        f"\nThe VQE state had an overlap of {results['resolved'].overlap:.2f} with the ground "
        "state. For your own Hamiltonian: pl-dde run FILE"
    )


def _rough_state(hamiltonian: Any, n_qubits: int, seed: int | None) -> dde.VQEResult:
    """A few steps from random angles, which are scattered around the Hartree-Fock state."""
    layers = dde.HardwareEfficient(n_qubits, _LAYERS)

    def ansatz(params: Any) -> None:
        layers(params)
        for wire in np.flatnonzero(qp.qchem.hf_state(2, n_qubits)).tolist():
            qp.X(wire)

    start = np.random.default_rng(seed).uniform(-_SCATTER, _SCATTER, layers.shape)
    return dde.vqe(hamiltonian, ansatz, start, steps=_VQE_STEPS, device=_DEVICE, progress=True)


def _row(name: str, energy: float, exact: float) -> str:
    return f"{name:<20}{energy:>10.5f}{abs(energy - exact):>13.1e}"
