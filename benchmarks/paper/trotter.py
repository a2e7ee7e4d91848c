"""First-order Trotter error in the Hubbard model, and its extrapolation entry by entry."""

import numpy as np

import pl_dde as dde
from paper.drawing import colour, legend, panels
from paper.problems import CORRELATION, HUBBARD_STATE, hubbard_value, paper_grid
from paper.sampling import mean_error, plot_convergence, sample_counts

COPIES = (2, 3, 4, 5)
FITTED_STEPS = (32, 48, 64)
# The paper's two entries, as shares of t_max = 200.
ENTRIES = {"A": (169.5 / 200, 93.5 / 200), "B": (-31.5 / 200, -70.5 / 200)}


def draw(quick):
    grid, (exact, overlap) = paper_grid(quick), hubbard_value(CORRELATION)

    def measure(evolution):
        model = dde.models.hubbard()
        return dde.measure(model, HUBBARD_STATE, CORRELATION, evolution=evolution, grid=grid)

    all_steps = (8, *FITTED_STEPS) if quick else (4, 8, 16, 24, *FITTED_STEPS)
    runs = {steps: measure(dde.Trotter(steps, order=1)) for steps in all_steps}
    ideal, fitted = measure(dde.Exact()), dde.extrapolate_trotter(runs[m] for m in FITTED_STEPS)
    figure, (left, middle, right) = panels(3)

    reference = plot_convergence(right, ideal, exact, COPIES, quick, style=":")
    plot_convergence(right, fitted, exact, COPIES, quick)
    legend(right, COPIES, {"extrapolated": "-", "exact evolution": ":"})

    for n in COPIES:
        errors = [
            mean_error(run, exact, n, sample_counts(quick)[-1], quick) for run in runs.values()
        ]
        left.semilogy(all_steps, errors, ".-", color=colour(n))
        left.axhline(reference[n][-1], linestyle=":", color=colour(n))
    left.set(xlabel="Trotter steps M", ylabel="mean error of Z0 Z1")
    legend(left, COPIES, {"Trotter": "-", "exact evolution": ":"})
    plot_entries(middle, {m: runs[m] for m in FITTED_STEPS}, fitted, ideal)

    named = {f"M = {steps}": runs[steps] for steps in (8, 32, 64)} | {"extrapolated": fitted}
    target = dde.estimate(ideal, dde.Contraction(4)).value
    shifts = {k: dde.estimate(run, dde.Contraction(4)).value - target for k, run in named.items()}
    rows = [(f"Trotter error at 4 copies, {k}", "", f"{abs(v):.1e}") for k, v in shifts.items()]
    return figure, [("Overlap", "0.62", f"{overlap:.4f}"), *rows]


def plot_entries(ax, runs, fitted, ideal):
    grid, inverse_steps = ideal.grid, [0, *(1 / steps for steps in reversed(runs))]
    for index, (name, shares) in enumerate(ENTRIES.items()):
        place = tuple(abs(grid.times - share * grid.t_max).argmin() for share in shares)
        exact, *entries = (
            getattr(run, name)[place] for run in (ideal, fitted, *reversed(runs.values()))
        )
        label = "{}({:g}, {:g})".format(name, *grid.times[list(place)])
        ax.plot(inverse_steps, np.real(entries), f"C{index}o-", label=f"Re {label}")
        ax.plot(inverse_steps, np.imag(entries), f"C{index}s--", label=f"Im {label}")
        ax.plot([0, 0], [exact.real, exact.imag], "k^", markersize=4, label="exact" * index)
    ax.set(xlabel="1 / M, with the fit at 0", ylabel="entry")
    ax.legend(fontsize="x-small")
