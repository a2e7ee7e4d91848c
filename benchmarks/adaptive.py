"""`AdaptiveMcLachlan`: its gates, its results on molecules, and a noisy machine.

Run ``python benchmarks/adaptive.py [gates] [levels] [noisy]``; by default the first. The other two
take minutes.
"""

import sys
import warnings

import numpy as np
import pennylane as qp
from timing import best_time, print_table

import pl_dde as dde

ADAPTIVE = dde.AdaptiveMcLachlan()
LOWEST = dde.Resolved("lowest")
SEEDS = range(6)
DIMER = qp.spin.fermi_hubbard("chain", [2], hopping=1.0, coulomb=4.0)


def molecule(symbols, spacing, **active):
    """The Hamiltonian of a chain of atoms, and its dipole along the chain."""
    places = np.outer(spacing * np.arange(len(symbols)), [0, 0, 1])
    system = qp.qchem.Molecule(symbols, places)
    hamiltonian, _ = qp.qchem.molecular_hamiltonian(system, **active)
    core, orbitals = qp.qchem.active_space(system.n_electrons, system.n_orbitals, **active)
    return hamiltonian, lambda: qp.qchem.dipole_moment(system, core=core, active=orbitals)()[2]


def ising(size, transverse, longitudinal=0.0):
    bonds = sum(qp.Z(site) @ qp.Z(site + 1) for site in range(size - 1))
    return -bonds - sum(transverse * qp.X(site) + longitudinal * qp.Z(site) for site in range(size))


def gates():
    rows = []
    for name, hamiltonian, state, t_max in [
        ("H₂, 2.8 bohr", molecule(["H"] * 2, 2.8)[0], "1100", 9),
        ("Hubbard dimer, U = 4", DIMER, "1001", 8),
        ("Ising, 4 sites", ising(4, 0.9, 0.4), "0000", 3),
        ("Heisenberg, 6", dde.models.heisenberg(6, J=0.3, periodic=False, seed=1), "010110", 4),
        ("Schwinger, 6", dde.models.schwinger(6), "010101", 10),
        ("H₄, 2.8 bohr", molecule(["H"] * 4, 2.8)[0], "11110000", 20),
    ]:
        grid = dde.TimeGrid(t_max, t_max / 10)
        path = dde.evolve(hamiltonian, state, grid.times, evolution=ADAPTIVE)
        overlaps = np.sum(dde.evolve(hamiltonian, state, grid.times).states.conj() * path.states, 1)
        circuit = qp.tape.make_qscript(path.ansatz)(path.params[0]).operations
        cnots = sum(2 * len(g.wires) if g.name == "PauliRot" else g.name == "CNOT" for g in circuit)
        cells = [path.params.shape[1], cnots, f"{1 - abs(overlaps).min() ** 2:.0e}"]
        rows.append([name, t_max, *cells, path.evaluations])
    print_table(["Problem", "t_max", "Rotations", "CNOTs", "1 - fidelity", "Evaluations"], rows)


def short_uccsd(hamiltonian, electrons):
    size = len(hamiltonian.wires)
    singles, doubles = qp.qchem.excitations_to_wires(*qp.qchem.excitations(electrons, size))

    def ansatz(params):
        qp.UCCSD(params, range(size), singles, doubles, qp.qchem.hf_state(electrons, size))

    return dde.vqe(hamiltonian, ansatz, np.zeros(len(singles) + len(doubles)), steps=10)


def levels():
    rows, cases = [], []
    for name, (hamiltonian, dipole), electrons in [
        ("H₄, 2.8 bohr", molecule(["H"] * 4, 2.8), 4),
        ("H₄, 5.7 bohr", molecule(["H"] * 4, 5.7), 4),
        ("LiH, 10 qubits", molecule(["Li", "H"], 3.0, active_electrons=2, active_orbitals=5), 2),
    ]:
        observables = [qp.Z(2) @ qp.Z(3), dipole()]
        cases.append((name, hamiltonian, short_uccsd(hamiltonian, electrons), observables))
    chain = ising(8, 1.0)
    rough = dde.vqe(chain, dde.HardwareEfficient(8, 3), seed=0)
    cases.append(("Ising, 8 sites", chain, rough, [qp.Z(3) @ qp.Z(4), qp.X(3)]))
    for name, *problem in cases:
        rows.append([name, *level_row(*problem)])
    header = ["Problem", "VQE's energy error", "Energy error", "Correlation's error"]
    print_table([*header, "Dipole's or X's error", "Rotations", "Time"], rows)


def level_row(hamiltonian, rough, observables):
    problem = (hamiltonian, rough.state, observables)
    exact = dde.distill(*problem, estimator=LOWEST)
    seconds, found = best_time(
        lambda: dde.distill(*problem, estimator=LOWEST, evolution=ADAPTIVE), 1
    )
    errors = (
        rough.energy - exact.energy,
        found.energy - exact.energy,
        *(found.value - exact.value),
    )
    cells = [f"{abs(error):.0e}" for error in errors]
    return [*cells, found.data.method["parameters"], f"{seconds:.0f} s"]


def noisy():
    rows, hardware = [], dde.Hardware(3e-3, (0.01, 0.03))
    options = {"evolution": ADAPTIVE, "hardware": hardware, "shots": dde.Budget(10**7)}
    for name, *problem in [
        ("H₂, Z₀", molecule(["H"] * 2, 2.8)[0], "1100", qp.Z(0)),
        ("Hubbard dimer, Z₀Z₁", DIMER, "1001", qp.Z(0) @ qp.Z(1)),
    ]:
        exact = dde.distill(*problem, estimator=LOWEST)
        runs = [dde.distill(*problem, estimator=LOWEST, seed=seed, **options) for seed in SEEDS]
        misses = np.array([abs(run.value - exact.value) for run in runs])
        bars = np.array([run.error for run in runs])
        energy = max(abs(run.energy - exact.energy) / run.energy_error for run in runs)
        cells = [f"{np.median(each):.3f}, {each.max():.3f}" for each in (misses, bars)]
        cells += [
            f"{max(misses / bars):.1f}, {energy:.1f}",
            sum(bool(run.warnings) for run in runs),
        ]
        costs = np.max([(run.resources.circuits, run.resources.two_qubit_gates) for run in runs], 0)
        rows.append([name, *cells, *(f"{cost:,}" for cost in costs)])
    header = ["Problem", "True error: median, most", "`.error`: median, most"]
    header += [
        "Most error over bar: value, energy",
        "Runs that warn",
        "Most circuits",
        "Most CNOTs",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    warnings.simplefilter("default", dde.DistillationWarning)
    tables = {table.__name__: table for table in (gates, levels, noisy)}
    for name in sys.argv[1:] or ("gates",):
        tables[name]()
