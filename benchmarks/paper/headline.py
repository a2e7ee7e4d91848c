"""The README's picture: what each estimator makes of one rough state of the Hubbard model."""

import numpy as np

import pl_dde as dde
from paper.drawing import panels
from paper.problems import CORRELATION, HUBBARD_STATE, hubbard_value
from paper.sampling import bias

SHOTS = 10**6


def draw(quick):
    problem = dde.models.hubbard(), HUBBARD_STATE, CORRELATION
    exact, _ = hubbard_value(CORRELATION)
    lengths = [2, 8] if quick else [0.4, 0.6, 0.8, 1, 1.4, 2, 3, 4, 6, 8, 11, 15, 20, 30]
    grids = [dde.TimeGrid(t_max, 0.2) for t_max in lengths]
    runs = [dde.measure(*problem, grid=grid) for grid in grids]
    figure, (left, right) = panels(2, width_ratios=(2, 3))
    figure.set_size_inches(9, 3.5)
    dde.plot.spectrum(runs[-1], left)
    left.set_title("A rough state spans several levels")

    middle = len(grids[0]) // 2
    rough = abs(runs[0].A[middle, middle].real - exact)
    right.axhline(rough, color="gray", linestyle=":", label="the rough state")
    for n in (4, 16):
        right.loglog(
            lengths, [bias(data, exact, n) for data in runs], label=f"{n} copies, no shot noise"
        )

    def with_shots(grid):
        seeds, shots = range(2 if quick else 20), dde.Budget(SHOTS)
        results = [dde.distill(*problem, grid=grid, shots=shots, seed=seed) for seed in seeds]
        return np.mean([abs(result.value - exact) for result in results])

    sampled = [with_shots(grid) for grid in grids]
    resolved = [abs(dde.estimate(data).value - exact) for data in runs]
    right.loglog(lengths, sampled, "C3.--", label="Resolved, $10^6$ shots in all")
    right.loglog(lengths, resolved, "C3.-", label="Resolved, no shot noise")
    right.set(xlabel="longest evolution time", ylabel=r"error of $\langle Z_0 Z_1 \rangle$")
    right.set_title("Time evolution distils one of them")
    right.legend(fontsize="small", loc="center left", bbox_to_anchor=(0, 0.4), frameon=False)
    errors = {"the rough state": rough, "`Resolved`": resolved[-1], "a budget": sampled[-1]}
    return figure, [(f"Error of {name}", "", f"{error:.1e}") for name, error in errors.items()]
