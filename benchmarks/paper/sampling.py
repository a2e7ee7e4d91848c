"""The paper's measure of error: the mean absolute error over independent Monte Carlo runs."""

import numpy as np

import pl_dde as dde
from paper.drawing import colour

# The paper takes 1,000 or 10,000 runs. With 30, a mean absolute error is known to about 14%.
RUNS, QUICK_RUNS = 30, 2


def sample_counts(quick, most=10**6):
    return [10**2, 10**4] if quick else [10**k for k in range(2, 8) if 10**k <= most]


def mean_error(data, exact, copies, samples, quick, shift=False):
    """The paper shifts A only in its tensor-network runs."""
    estimator = dde.MonteCarlo(copies, samples, shift=shift)
    seeds = range(QUICK_RUNS if quick else RUNS)
    return np.mean([abs(dde.estimate(data, estimator, seed=s).value - exact) for s in seeds])


def bias(data, exact, copies):
    """The error that is left after infinitely many samples."""
    return abs(dde.estimate(data, dde.Contraction(copies)).value - exact)


def plot_convergence(ax, data, exact, copies, quick, *, style="-", shift=False, most=10**6):
    """Draw the mean error against the samples. Returns the errors for each number of copies."""
    counts = sample_counts(quick, most)
    errors = {n: [mean_error(data, exact, n, c, quick, shift) for c in counts] for n in copies}
    for n in copies:
        ax.loglog(counts, errors[n], linestyle=style, marker=".", color=colour(n))
    ax.set(xlabel="Monte Carlo samples", ylabel="mean error")
    return errors


def plot_biases(ax, data, exact, copies):
    for n in copies:
        ax.axhline(bias(data, exact, n), linestyle="--", linewidth=1, color=colour(n))
