"""The ten spins again, with the paper's Gaussian model of shot noise."""

import pl_dde as dde
from paper.drawing import legend, panels
from paper.problems import paper_grid, ten_spins
from paper.sampling import mean_error, plot_biases, plot_convergence, sample_counts

COPIES = (1, 2, 3, 4, 5)
CLAIMS = {10: "irregular", 100: "irregular", 1000: "like no noise"}


def draw(quick):
    ring, grid = ten_spins(), paper_grid(quick)
    clean = ring.measure(grid)
    figure, axes = panels(len(CLAIMS), sharey=True)
    errors = {"no noise": ("", mean_error(clean, ring.exact, 5, sample_counts(quick)[-1], quick))}
    for ax, (shots, claim) in zip(axes, CLAIMS.items(), strict=True):
        noisy = ring.measure(grid, shots=dde.GaussianShots(shots), seed=shots)
        # Without the noise's covariance, the runs skip error bars that the figure does not show.
        data = dde.Correlators(grid, noisy.A, noisy.B)
        curves = plot_convergence(ax, data, ring.exact, COPIES, quick)
        plot_biases(ax, clean, ring.exact, COPIES)
        ax.set_title(f"{shots:,} shots")
        errors[f"{shots:,} shots"] = claim, curves[5][-1]
    legend(axes[-1], COPIES, {"no noise, no sampling": "--"})
    return figure, [(f"5 copies, {name}", claim, f"{e:.1e}") for name, (claim, e) in errors.items()]
