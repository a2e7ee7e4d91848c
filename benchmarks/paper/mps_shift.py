"""The ground energy of the long chain, sampled without and with the shift of A."""

from paper.drawing import legend, panels
from paper.problems import chain_runs
from paper.sampling import plot_biases, plot_convergence

COPIES = (2, 4, 6)


def draw(quick):
    data, reference = chain_runs(quick)["ground"]
    figure, axes = panels(2, sharey=True)
    rows = []
    for ax, shift in zip(axes, (False, True), strict=True):
        name = "with the shift" if shift else "without the shift"
        errors = plot_convergence(ax, data, reference, COPIES, quick, shift=shift)
        plot_biases(ax, data, reference, COPIES)
        ax.set_title(name)
        rows.append((f"Mean error, 4 copies, {name}", "", f"{errors[4][-1]:.1e}"))
    legend(axes[1], COPIES, {"no sampling": "--"})
    return figure, rows
