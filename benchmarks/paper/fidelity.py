"""How well the variational evolution follows the exact one."""

import numpy as np

import pl_dde as dde
from paper.drawing import panels
from paper.problems import schwinger_search

# Both take adaptive steps. The paper's Euler steps would be McLachlan(1e-4, grid.dt / 1000, False).
METHODS = {
    "the paper's equations": dde.McLachlan(1e-4, phase_correction=False),
    "default": dde.McLachlan(),
}


def draw(quick):
    model, search, _, _, grid = schwinger_search(quick)
    exact = dde.evolve(model, search.state, grid.times).states
    figure, ax = panels(1)
    rows = []
    for (name, method), claims in zip(
        METHODS.items(), [("0.994", "500,000"), ("", "")], strict=True
    ):
        path = dde.evolve(model, search.state, grid.times, evolution=method)
        fidelity = abs(np.vecdot(exact, path.states)) ** 2
        ax.semilogy(grid.times, np.where(grid.times, 1 - fidelity, np.nan), label=name)
        rows.append((f"Least fidelity, {name}", claims[0], f"{fidelity.min():.7f}"))
        rows.append((f"Evaluations, {name}", claims[1], f"{path.evaluations:,}"))
    ax.axhline(1 - 0.994, color="gray", linestyle="--", label="the paper's worst")
    ax.set(xlabel="t", ylabel="1 - fidelity")
    ax.legend(fontsize="small")
    return figure, rows
