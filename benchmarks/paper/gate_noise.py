"""Depolarising noise after each rotation of the Hubbard circuits, in the paper's two layouts."""

import pennylane as qp

import pl_dde as dde
from paper.drawing import legend, panels
from paper.problems import HUBBARD_STATE, hubbard_value
from paper.sampling import bias, plot_convergence

COPIES = (2, 3, 4)
# Errors in the longest circuit, and the style of their lines.
SEVERITIES = {0: "-", 0.01: "--", 0.1: ":"}


def draw(quick):
    grid, steps = (dde.TimeGrid(10, 0.5), 8) if quick else (dde.TimeGrid(200, 0.5), 32)
    # The paper drops the constant, which is the first term. The others keep their order.
    weights, words = (part[1:] for part in dde.models.hubbard().terms())
    model = qp.dot(weights, words)
    exact, rotations = hubbard_value(model)[0], len(grid) * len(words) * steps
    figure, axes = panels(2, sharey=True)
    rows = []
    for ax, layout in zip(axes, ("baseline", "optimized"), strict=True):
        for errors, style in SEVERITIES.items():
            data = dde.measure(
                model,
                HUBBARD_STATE,
                evolution=dde.Trotter(steps, order=1, noise=errors / rotations),
                grid=grid,
                protocol=dde.HadamardTest(layout),
            )
            plot_convergence(ax, data, exact, COPIES, quick, style=style)
            name = f"{layout}, {errors} errors: bias at 4 copies"
            rows.append((name, "", f"{bias(data, exact, 4):.2e}"))
        ax.set_title(layout)
    legend(axes[1], COPIES, {f"{errors} errors": style for errors, style in SEVERITIES.items()})
    return figure, rows
