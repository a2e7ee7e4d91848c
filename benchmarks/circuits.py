"""Circuits per second of CPU time on lightning.qubit, beside a plain loop over a QNode.

Both sides measure the same entries of A with the same second-order steps. The loop already saves
what is easy to save: it takes one triangle, and evolves to the first time without control.
`--long` adds 16 qubits, where the simulation itself takes most of the time.
"""

import sys
import time
from functools import partial

import numpy as np
import pennylane as qp
from timing import best_time, print_table

import pl_dde as dde

GRID = dde.TimeGrid(0.4, 0.2)
STEPS = 2
SHOTS = 1000
OBSERVABLE = qp.Z(0) @ qp.Z(1)
CASES = {
    "2 spins": (qp.X(0) @ qp.X(1) + 0.5 * qp.Z(0) + 0.3 * qp.Y(1), "01"),
    "Heisenberg, 4 qubits": (dde.models.heisenberg(4, seed=1), "0101"),
    "Schwinger, 6 qubits": (dde.models.schwinger(6), "010101"),
    "Hubbard, 8 qubits": (dde.models.hubbard(), "10100101"),
    "Heisenberg, 12 qubits": (dde.models.heisenberg(12, seed=1), "01" * 6),
}
LONG_CASES = {"Heisenberg, 16 qubits": (dde.models.heisenberg(16, seed=1), "01" * 8)}

cpu_time = partial(best_time, clock=time.process_time)


def with_pl_dde(hamiltonian, bits):
    data = dde.measure(
        hamiltonian,
        bits,
        OBSERVABLE,
        evolution=dde.Trotter(STEPS),
        grid=GRID,
        device="lightning.qubit",
        shots=SHOTS,
        seed=1,
    )
    return data.A, data.resources.circuits


def with_plain_loop(hamiltonian, bits):
    ancilla, size = len(bits), len(GRID)

    def evolve(intervals):
        if intervals:
            qp.TrotterProduct(hamiltonian, -intervals * GRID.dt, abs(intervals) * STEPS, order=2)

    @qp.qnode(qp.device("lightning.qubit", wires=ancilla + 1, seed=1), shots=SHOTS)
    def hadamard_test(bra, ket, basis):
        qp.BasisState(list(map(int, bits)), range(ancilla))
        qp.Hadamard(ancilla)
        evolve(bra - size // 2)
        qp.ctrl(evolve, ancilla)(ket - bra)
        return qp.expval(basis(ancilla) @ OBSERVABLE)

    entries = np.zeros((size, size), complex)
    for bra, ket in zip(*np.triu_indices(size), strict=True):
        entries[bra, ket] = hadamard_test(int(bra), int(ket), qp.X)
        if bra != ket:
            entries[bra, ket] += 1j * hadamard_test(int(bra), int(ket), qp.Y)
    return entries + np.triu(entries, 1).conj().T, size**2


def row(name, problem):
    ours, (entries, circuits) = cpu_time(lambda: with_pl_dde(*problem))
    plain, (plain_entries, plain_circuits) = cpu_time(lambda: with_plain_loop(*problem), 1)
    assert circuits == plain_circuits
    rates = (f"{circuits / seconds:.1f}" for seconds in (ours, plain))
    return name, *rates, f"{plain / ours:.0f}x", f"{abs(entries - plain_entries).max():.2f}"


if __name__ == "__main__":
    cases = CASES | LONG_CASES if "--long" in sys.argv else CASES
    print_table(
        ["problem", "pl_dde, circuits/s", "plain loop", "ratio", "largest difference in A"],
        [row(name, problem) for name, problem in cases.items()],
    )
