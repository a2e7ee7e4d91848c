"""What a checkpoint costs in time, and what more circuits cost in memory, on lightning.qubit.

The checkpoint goes into the temporary folder; set TMPDIR to try another disk.
"""

import tempfile
import tracemalloc
from pathlib import Path

import pennylane as qp
from timing import best_time, in_fresh_process, print_table

import pl_dde as dde

DT = 0.1
SPINS = (qp.X(0) @ qp.X(1) + 0.5 * qp.Z(0) + 0.3 * qp.Y(1), "01")
PROBLEMS = {
    "2 spins": (SPINS, 20),
    "Heisenberg, 4 qubits": ((dde.models.heisenberg(4, seed=1), "0101"), 12),
    "Hubbard, 8 qubits": ((dde.models.hubbard(), "10100101"), 8),
}
REPEATS = 5


def measure(problem, intervals, checkpoint=None):
    return dde.measure(
        *problem,
        qp.Z(0),
        evolution=dde.Trotter(1),
        grid=dde.TimeGrid(intervals * DT, DT),
        device="lightning.qubit",
        shots=1000,
        seed=1,
        checkpoint=checkpoint,
    )


def checkpoint_row(name, problem, intervals):
    def seconds(checkpoint):
        return best_time(lambda: measure(problem, intervals, checkpoint), 1)[0]

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(repeat)) for repeat in range(REPEATS)]
        # In turns, so that a change in the machine's speed meets both alike.
        times = [(seconds(None), seconds(path)) for path in paths]
        plain, kept = map(min, zip(*times, strict=True))
        replay, data = best_time(lambda: measure(problem, intervals, paths[0]))
        size = paths[0].stat().st_size / data.resources.circuits
    row = f"{plain:.2f}", f"{kept:.2f}", f"{kept / plain - 1:+.1%}", f"{replay:.2f}", f"{size:.0f}"
    return name, f"{data.resources.circuits:,}", *row


def traced(intervals):
    """The circuits, the peak of Python's and NumPy's memory, and what the result holds of it."""
    measure((qp.X(0), "0"), 2)
    tracemalloc.start()
    with tempfile.TemporaryDirectory() as folder:
        data = measure((qp.X(0), "0"), intervals, Path(folder, "run"))
    held, peak = tracemalloc.get_traced_memory()
    return data.resources.circuits, peak, held


def memory_row(intervals):
    _, process, (circuits, peak, held) = in_fresh_process(traced, intervals)
    return f"{circuits:,}", f"{process * 1e3:.0f}", f"{peak / 1e6:.2f}", f"{held / 1e6:.2f}"


if __name__ == "__main__":
    print_table(
        ["problem", "circuits", "plain, s", "checkpoint, s", "cost", "replay, s", "bytes/circuit"],
        [checkpoint_row(name, *case) for name, case in PROBLEMS.items()],
    )
    print_table(
        ["circuits", "peak of the process, MB", "peak of the run, MB", "held afterwards, MB"],
        [memory_row(intervals) for intervals in (22, 71)],
    )
