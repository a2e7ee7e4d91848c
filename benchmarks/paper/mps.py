"""Ground and excited energies of a long chain, and the error against the window's width."""

import numpy as np

import pl_dde as dde
from paper.drawing import colour, legend, panels
from paper.problems import chain_runs
from paper.sampling import bias, sample_counts

COPIES = (2, 4, 6, 8)
CLAIMS = {"ground": "meets DMRG", "excited": "meets spectroscopy"}


def draw(quick):
    runs, counts = chain_runs(quick), sample_counts(quick)[1:]
    figure, (left, right) = panels(2)
    rows = []
    for (name, (data, reference)), marker in zip(runs.items(), "v^", strict=True):
        for n in COPIES:
            energies = [dde.estimate(data, dde.MonteCarlo(n, c), seed=n).value for c in counts]
            left.semilogx(counts, energies, marker=marker, linewidth=0.8, color=colour(n))
        left.axhline(reference, color="gray", linestyle="--")
        resolved = dde.estimate(data)
        rows += [
            (f"{name}: reference energy", "", f"{reference:.5f}"),
            (f"{name}: truncation error", "not given", f"{data.method['truncation_error']:.2g}"),
            (f"{name}: overlap", "not given", f"{resolved.overlap:.3f}"),
            (f"{name}: error with 8 copies", CLAIMS[name], f"{bias(data, reference, 8):.1e}"),
            (f"{name}: error of `Resolved`", "", f"{abs(resolved.value - reference):.1e}"),
            (f"{name}: its error bar", "", f"{resolved.error:.1e}"),
        ]
    left.set(xlabel="Monte Carlo samples", ylabel="energy")
    legend(left, COPIES, {"DMRG, spectroscopy": "--"})

    data, reference = runs["ground"]
    windows = [window(data, share) for share in np.linspace(0.05, 1, 3 if quick else 20)]
    sigmas = [part.grid.sigma for part in windows]
    for n in COPIES:
        right.semilogy(sigmas, [bias(part, reference, n) for part in windows], color=colour(n))
    right.set(xlabel=r"$\sigma$", ylabel="error of the ground energy")
    legend(right, COPIES)
    return figure, rows


def window(data, share):
    """The correlators that a shorter run would have given."""
    grid = dde.TimeGrid(share * data.grid.t_max, data.grid.dt)
    kept = np.isin(data.grid.times, grid.times)
    return dde.Correlators(grid, data.A[np.ix_(kept, kept)], data.B[np.ix_(kept, kept)])
