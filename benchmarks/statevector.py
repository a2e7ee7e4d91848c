"""Time the state-vector simulation beside SciPy, on `heisenberg(n, seed=1)`.

The state is the bitstring of lowest energy. Each time is that of a first call in a new process.
The last table is the edge error of `Correlators.refine` on the Hubbard model.
"""

import argparse

import numpy as np
import pennylane as qp
import scipy.sparse.linalg
from timing import best_time, in_fresh_process, print_table

import pl_dde as dde

GRID = dde.TimeGrid(200, 0.5)
# SciPy's sparse matrix of a longer chain takes too much memory.
LONGEST_FOR_SCIPY = 20
MARGINS = (0, 2, 5, 10, 50)


def chain(n):
    """The Hamiltonian and its lowest bitstring."""
    hamiltonian = dde.models.heisenberg(n, seed=1)
    indices, energies = np.arange(2**n, dtype=np.uint32), np.zeros(2**n)
    for word, weight in hamiltonian.pauli_rep.items():
        if set(word.values()) == {"Z"}:
            mask = sum(1 << (n - 1 - wire) for wire in word)
            energies += np.where(np.bitwise_count(indices & mask) & 1, -weight.real, weight.real)
    return hamiltonian, format(energies.argmin(), f"0{n}b")


def timed(function, *args):
    """The time of the call alone, the peak memory of its process in GB, and its result."""
    _, peak, (seconds, result) = in_fresh_process(time_call, function, args)
    return seconds, peak, result


def time_call(function, args):
    return best_time(lambda: function(*args), repeats=1)


def overlaps_by_measure(hamiltonian, bits):
    data = dde.measure(hamiltonian, bits, grid=GRID)
    assert data.A.shape == data.B.shape
    return data.B[len(GRID) // 2, len(GRID) // 2 :]


def overlaps_by_scipy(hamiltonian, bits):
    matrix = hamiltonian.sparse_matrix(range(len(bits)))
    state = np.eye(1, 2 ** len(bits), int(bits, 2), dtype=complex)[0]
    states = scipy.sparse.linalg.expm_multiply(
        -1j * matrix, state, start=0, stop=GRID.t_max, num=len(GRID) // 2 + 1
    )
    return states[:, int(bits, 2)]


def spin_by_distill(hamiltonian, bits, evolution):
    result = dde.distill(hamiltonian, bits, qp.Z(0), evolution=evolution)
    return result.value, result.error


def spin_by_scipy(hamiltonian, bits):
    matrix = hamiltonian.sparse_matrix(range(len(bits)))
    vector = scipy.sparse.linalg.eigsh(matrix, 1, which="SA")[1][:, 0]
    up, down = np.split(abs(vector) ** 2, 2)
    return up.sum() - down.sum()


def measure_row(n):
    problem = chain(n)
    seconds, peak, ours = timed(overlaps_by_measure, *problem)
    their_seconds, _, theirs = timed(overlaps_by_scipy, *problem)
    ratio, difference = their_seconds / seconds, abs(ours - theirs).max()
    return (
        n,
        f"{seconds:.2f}",
        f"{peak:.2f}",
        f"{their_seconds:.1f}",
        f"{ratio:.0f}",
        f"{difference:.0e}",
    )


def distill_rows(n, evolutions):
    problem = chain(n)
    scipy_run = timed(spin_by_scipy, *problem) if n <= LONGEST_FOR_SCIPY else None
    for evolution in evolutions:
        seconds, peak, (value, error) = timed(spin_by_distill, *problem, evolution)
        beside = ["", "", ""]
        if scipy_run is not None:
            their_seconds, _, reference = scipy_run
            ratio = their_seconds / seconds
            beside = [f"{their_seconds:.1f}", f"{ratio:.1f}", f"{abs(value - reference):.0e}"]
        yield n, type(evolution).__name__, f"{seconds:.1f}", f"{peak:.2f}", *beside, f"{error:.0e}"


def refine_row(fill):
    """The largest error of A between the times that lie some intervals from the ends."""
    problem = dde.models.hubbard(), {"10100101": 1, "01011010": 1}, qp.Z(0) @ qp.Z(1)
    levels = dde.distill(*problem).spectrum
    dt = fill * 2 * np.pi / (levels[-1].energy - levels[0].energy)
    fine = dde.measure(*problem, grid=dde.TimeGrid(100 * dt, dt)).refine(4)
    errors = abs(fine.A - dde.measure(*problem, grid=fine.grid).A)
    inner = (slice(4 * margin, len(errors) - 4 * margin) for margin in MARGINS)
    return f"{fill:.0%}", *(f"{errors[times, times].max():.0e}" for times in inner)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="12 qubits only")
    size.add_argument("--long", action="store_true", help="24 qubits as well")
    options = parser.parse_args()
    exact, both = [dde.Exact()], [dde.Exact(), dde.Trotter()]
    cases = (
        {12: both}
        if options.quick
        else {18: both, 20: exact} | ({24: exact} if options.long else {})
    )
    print_table(
        ["Qubits", "`measure` (s)", "Peak (GB)", "`expm_multiply` (s)", "Ratio", "Difference in B"],
        [measure_row(12 if options.quick else 16)],
    )
    print_table(
        [
            "Qubits",
            "Evolution",
            "`distill` (s)",
            "Peak (GB)",
            "`eigsh` (s)",
            "Ratio",
            "Difference",
            "`error`",
        ],
        (row for n, evolutions in cases.items() for row in distill_rows(n, evolutions)),
    )
    print_table(
        ["Fill", *(f"{margin} intervals in" for margin in MARGINS)],
        map(refine_row, (0.3, 0.5, 0.7, 0.9)),
    )
