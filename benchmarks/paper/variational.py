"""VQE stopped early on the Schwinger model, then distilled along a variational evolution."""

import numpy as np

import pl_dde as dde
from paper.drawing import colour, legend, panels
from paper.problems import schwinger_search
from paper.sampling import bias, plot_convergence

COPIES = (2, 3, 4, 5)


def draw(quick):
    model, search, energies, overlaps, grid = schwinger_search(quick)
    ground = energies[0]
    moved, ideal = (
        dde.measure(model, search.state, evolution=evolution, grid=grid)
        for evolution in (dde.McLachlan(), dde.Exact())
    )
    figure, (left, middle, right) = panels(3)
    left.semilogy(search.history - ground, "k.")
    for n in COPIES:
        left.axhline(bias(moved, ground, n), linestyle="--", color=colour(n))
    left.set(xlabel="VQE step", ylabel="error of the energy")
    legend(left, COPIES)
    middle.bar(np.arange(1, 8), overlaps[:7])
    middle.set(xlabel="level", ylabel="overlap after 50 steps")
    plot_convergence(right, moved, ground, COPIES, quick)
    plot_convergence(right, ideal, ground, COPIES, quick, style=":")
    right.axhline(search.energy - ground, color="gray", linestyle="--")
    legend(right, COPIES, {"McLachlan": "-", "exact evolution": ":", "VQE": "--"})

    errors = {
        "VQE": search.energy - ground,
        "5 copies, McLachlan": bias(moved, ground, 5),
        "5 copies, exact evolution": bias(ideal, ground, 5),
        "infinitely many copies": bias(moved, ground, np.inf),
        "`Resolved`, McLachlan": abs(dde.estimate(moved).value - ground),
    }
    rows = [(f"Energy error: {name}", "", f"{error:.2e}") for name, error in errors.items()]
    return figure, [("Overlap after 50 steps", "0.53", f"{overlaps[0]:.2f}"), *rows]
