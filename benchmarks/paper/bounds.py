"""Lemma 1 and Theorem 1, against the time-averaged state of a Heisenberg ring."""

import numpy as np

import pl_dde as dde
from paper.drawing import colour, legend, panels
from paper.problems import heisenberg_mixture

COPIES = (1, 2, 3, 4, 5)
WEIGHTS = {0: 0.85, 1: 0.07, 2: 0.05, 3: 0.03}


def draw(quick):
    ring = heisenberg_mixture(8 if quick else 12, seed=2, weights=WEIGHTS)
    gap, weights = np.diff(ring.energies).min(), ring.weights
    sigmas = np.linspace(0.2, 5, 5 if quick else 25) / gap
    states = averaged_states(ring, sigmas)
    coherences = states - np.diag(weights)
    figure, (left, right) = panels(2)

    squared, traced = np.linalg.norm(coherences, axis=(1, 2)), trace_norm(coherences)
    squared_bound = [dde.bounds.hilbert_schmidt_error(gap, weights, sigma) for sigma in sigmas]
    traced_bound = [dde.bounds.trace_error(gap, weights, sigma) for sigma in sigmas]
    amplitudes = np.sqrt(weights) @ np.linalg.eigh(coherences).eigenvectors
    papers_bound = np.exp(-0.5 * (gap * sigmas) ** 2) * abs(amplitudes).sum(axis=1)
    left.semilogy(sigmas, squared_bound, "C0-", label="Hilbert-Schmidt bound")
    left.semilogy(sigmas, squared, "C0--", label="Hilbert-Schmidt norm")
    left.semilogy(sigmas, traced_bound, "C1-", label="trace bound")
    left.semilogy(sigmas, papers_bound, "C1:", label="the paper's trace bound")
    left.semilogy(sigmas, traced, "C1--", label="trace norm")
    left.set(xlabel=r"$\sigma$", ylabel="coherence left by the time average")
    left.legend(fontsize="small")

    joint_ratios = []
    for n in COPIES:
        powers = np.linalg.matrix_power(states, n)
        distilled = powers / np.trace(powers, axis1=1, axis2=2)[:, None, None]
        distance = trace_norm(distilled - np.diag(weights == weights.max()))
        bound = [dde.bounds.joint_error(gap, weights, sigma, n) for sigma in sigmas]
        right.semilogy(sigmas, distance, "--", sigmas, bound, "-", color=colour(n))
        joint_ratios.append(max(distance / bound))
    right.set(xlabel=r"$\sigma$", ylabel="trace distance from the eigenstate")
    legend(right, COPIES, {"bound": "-", "found": "--"})

    ratios = {
        "Hilbert-Schmidt norm": max(squared / squared_bound),
        "Trace norm": max(traced / traced_bound),
        "Distance of the distilled state": max(joint_ratios),
    }
    rows = [
        (f"{name} over its bound, at most", "below 1", f"{r:.6f}") for name, r in ratios.items()
    ]
    return figure, [("Gap", "not given", f"{gap:.3f}"), *rows]


def averaged_states(ring, sigmas):
    """The time-averaged state for each width, in the basis of the populated levels."""
    grids = [dde.TimeGrid(5 * sigma, 1, sigma) for sigma in sigmas]
    times = grids[-1].times
    path = dde.evolve(ring.hamiltonian, ring.state, times).states @ ring.vectors
    windows = (path[np.isin(times, grid.times)] for grid in grids)
    return np.array([w.T * g.weights @ w.conj() for w, g in zip(windows, grids, strict=True)])


def trace_norm(matrices):
    return abs(np.linalg.eigvalsh(matrices)).sum(axis=-1)
