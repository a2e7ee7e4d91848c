"""How often the error bar holds the truth, and how large it is beside the true error."""

import argparse
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from timing import print_table

import pl_dde as dde
from pl_dde.estimators.spectral import hidden_levels

sys.path.append(str(Path(__file__).parents[1]))
from tests import calibration, dense


def coverage(found):
    return f"{found.within(1):.0%}", f"{found.within(2):.1%}"


def shots(count):
    """Many seeds of each calibration problem."""
    cases = [(name, shots) for name in calibration.PROBLEMS for shots in calibration.SHOTS]
    rows = []
    for name, shots in [*cases, ("Trotter on a device", 1000)]:
        results, *found = calibration.repeated(name, shots, count or 400)
        label = f"{shots:,}" if isinstance(shots, int) else f"`Budget({shots.total:_})`"
        circuits = f"{np.median([result.resources.circuits for result in results]):,.0f}"
        warned = f"{np.mean([bool(result.warnings) for result in results]):.1%}"
        figures = [
            x for one in found for x in (f"{one.rms:.1e}", f"{one.width:.2f}", *coverage(one))
        ]
        rows.append((name, label, circuits, *figures, warned))
    columns = ("bar / rms", "in 1 bar", "in 2 bars")
    header = ("problem", "shots", "circuits", "rms error", *columns, "rms of energy", *columns)
    print_table((*header, "warned"), rows)


def evolutions(count):
    """Different chains under each approximation, without shots."""
    rows = []
    for name in calibration.APPROXIMATIONS:
        chains = count or (9 if name in ("TEBD", "McLachlan") else 24)
        found = calibration.approximated(name, chains)
        rows.append(
            (
                name,
                str(chains),
                *(x for f in found for x in (f"{f.excess:.1f}", f"{f.within(2):.0%}")),
            )
        )
    blind = count or 150
    results, entries = calibration.extrapolated_blindly(range(blind))
    for name, problems, found in (
        ("extrapolated results, with no exact evolution", blind, results),
        ("extrapolated entries, with no exact evolution", blind, entries),
        ("TEBD, by DMRG", count or 24, calibration.truncated(range(count or 24))),
    ):
        rows.append((name, str(problems), f"{found.excess:.1f}", f"{found.within(2):.0%}", "", ""))
    header = ("bar / error", "in 2 bars", "energy: bar / error", "in 2 bars")
    print_table(("approximation", "chains", *header), rows)


def hostile(count):
    """Hostile problems, without shots, with 10 and 1,000 for each entry, and with a budget."""
    rows = []
    for kind in calibration.HOSTILE:
        verdicts = [
            calibration.judge(kind, seed, shots)
            for seed in range(count or 50)
            for shots in (None, 10, 1000, dde.Budget(10**5))
        ]
        rows.append((kind, *map(str, (len(verdicts), *np.sum(verdicts, axis=0)))))
    print_table(("problem", "cases", "warned", "held to the bar", "silent misses"), rows)


def hidden(count):
    """Chains on 17 times with 2,000 shots for each entry, by the hidden levels expected."""
    rng, grid, runs, values = np.random.default_rng(0), dde.TimeGrid(3.6, 0.45), [], []
    for hamiltonian, state, observables, level in map(calibration.chain, range(count or 100)):
        gaps = np.array([one.energy - level.energy for one in dense.levels(hamiltonian, state)])
        if np.sum(abs(np.angle(np.exp(1j * gaps * grid.dt))) < 3 * grid.dt / grid.t_max) > 1:
            continue  # No bar covers a level within the resolution, or an alias of one.
        rows = dense.states(hamiltonian, state, grid.times)
        matrices = dense.correlators(rows, observables[0])
        A, B = (calibration.drawn(matrix, 2000, rng) for matrix in matrices)
        runs.append(dde.Correlators(grid, A, B, shots=2000))
        values.append(level.expectation(observables[0]))
    rows = []
    for expected in (0.001, 0.5, 1.5, 5):
        with calibration.quietly(), mock.patch.object(hidden_levels, "EXPECTED_LEVELS", expected):
            results = [dde.estimate(data) for data in runs]
        found, _ = calibration.compare(results, values, 0)
        widening = np.median([result.error / result.stderr for result in results])
        rows.append((str(expected), str(len(runs)), f"{widening:.2f}", *coverage(found)))
    print_table(("expected", "chains", "`error` / `stderr`", "in 1 bar", "in 2 bars"), rows)


def main():
    tables = {table.__name__: table for table in (shots, evolutions, hostile, hidden)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--repeats", type=int, help="seeds or problems for each row")
    arguments = parser.parse_args()
    tables[arguments.table](arguments.repeats)


if __name__ == "__main__":
    main()
