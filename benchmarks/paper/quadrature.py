"""The Riemann sum on ever finer grids, against the integral over all times."""

import numpy as np
import pennylane as qp

import pl_dde as dde
from paper.drawing import colour, legend, panels
from paper.problems import ten_spins
from paper.sampling import bias

COPIES = (2, 3)
T_MAX = 200


def draw(quick):
    ring = ten_spins()
    halves = [5, 20, 50] if quick else [*range(2, 31), 40, 50, 70, 100, 200, 400]
    runs = [ring.measure(dde.TimeGrid(T_MAX, T_MAX / half)) for half in halves]
    sizes = [len(data.grid) for data in runs]
    figure, ax = panels(1)
    rows = []
    for n in COPIES:
        errors = [bias(data, integral(ring, data.grid.sigma, n), n) for data in runs]
        ax.loglog(sizes, errors, ".-", color=colour(n))
        rows.append((f"{n} copies, {sizes[-1]} times", "not given", f"{errors[-1]:.0e}"))
    ax.set(xlabel="times in the grid", ylabel="distance from the integral")
    legend(ax, COPIES)
    return figure, rows


def integral(ring, sigma, copies):
    """The time average damps each coherence by the Gaussian's Fourier transform."""
    damping = np.exp(-0.5 * (sigma * np.subtract.outer(ring.energies, ring.energies)) ** 2)
    power = np.linalg.matrix_power(np.sqrt(np.outer(ring.weights, ring.weights)) * damping, copies)
    return np.trace(power @ ring.in_levels(qp.Z(0))) / np.trace(power)
