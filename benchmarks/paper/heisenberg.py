"""Exact evolution of ten spins: convergence in samples, and extrapolation in copies."""

import numpy as np
from scipy.optimize import curve_fit

import pl_dde as dde
from paper.drawing import legend, panels
from paper.problems import paper_grid, ten_spins
from paper.sampling import bias, plot_biases, plot_convergence

COPIES = (1, 2, 3, 4, 5)


def draw(quick):
    ring = ten_spins()
    data, exact = ring.measure(paper_grid(quick)), ring.exact
    figure, (left, right) = panels(2)
    errors = plot_convergence(left, data, exact, COPIES, quick, most=10**7)
    plot_biases(left, data, exact, COPIES)
    legend(left, COPIES, {"no sampling": "--"})

    extrapolated, resolved = (
        abs(dde.estimate(data, estimator).value - exact)
        for estimator in (dde.Extrapolated(COPIES), dde.Resolved())
    )
    counts = range(1, 8)
    right.semilogy(counts, [bias(data, exact, n) for n in counts], "o-", label="n copies")
    right.axhline(extrapolated, color="C1", linestyle="--", label="extrapolated from n = 1 to 5")
    right.set(xlabel="copies", ylabel="error of Z0")
    right.legend(fontsize="small")

    rows = [
        ("Error with 5 copies", "10^-2.76", bias(data, exact, 5)),
        ("The same, sampled", "", errors[5][-1]),
        ("Error with 6 copies", "about that of extrapolating", bias(data, exact, 6)),
        ("Extrapolated from 1 to 5 copies", "10^-3.13", extrapolated),
        ("The same with equal weights", "", abs(unweighted_limit(data) - exact)),
        ("Error of `Resolved`", "", resolved),
    ]
    floor = np.finfo(float).eps
    return figure, [(*row, f"10^{np.log10(max(error, floor)):.2f}") for *row, error in rows]


def unweighted_limit(data):
    """The paper does not say how it fits. This is the plainest way."""
    values = [dde.estimate(data, dde.Contraction(n)).value for n in COPIES]
    start = values[-1], values[0] - values[-1], 0.5
    return curve_fit(lambda n, a, c, b: a + c * b**n, COPIES, values, start)[0][0]
