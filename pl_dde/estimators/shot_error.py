"""Carry shot noise to an estimate, to first order and with all its correlations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.signal

from pl_dde.core.arrays import Array, RealArray
from pl_dde.core.noise import Scatter, ShotNoise

Term = tuple[Array, Array]
"""Filters ``(left, right)``, vectors or matching columns, for ``Re tr(left† dM right)``."""


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How a number changes with small changes of one A and of B: the sum of all terms."""

    a: tuple[Term, ...] = ()
    b: tuple[Term, ...] = ()

    def __add__(self, other: "Sensitivity") -> "Sensitivity":
        return Sensitivity(self.a + other.a, self.b + other.b)

    def __mul__(self, factor: complex) -> "Sensitivity":
        a, b = (tuple((left, factor * right) for left, right in ts) for ts in (self.a, self.b))
        return Sensitivity(a, b)


def standard_error(noise: ShotNoise | None, sensitivity: Sensitivity, observable: int = 0) -> float:
    """The standard deviation of a number that depends on B and on one observable's A."""
    if noise is None:
        return 0.0
    own = noise.a[observable]
    through_b = sensitivity.b + (sensitivity * own.offset).a
    b_slopes = _slopes(through_b, noise.phases, noise.b)
    variance = np.sum(b_slopes**2 * noise.b.variance)
    for part in own.parts if sensitivity.a else ():
        slopes = _slopes(sensitivity.a, noise.phases, part)
        variance += np.sum(slopes**2 * part.variance)
        if part.covariance is not None:
            spread = noise.b.by_lag and not part.by_lag
            in_place = (
                np.stack([scipy.linalg.toeplitz(s) for s in b_slopes]) if spread else b_slopes
            )
            variance += 2 * np.sum(slopes * in_place * part.covariance)
    return float(np.sqrt(max(variance, 0.0)))


def eigenvalue_noise(noise: ShotNoise | None, weights: RealArray) -> float:
    """The largest eigenvalue that shot noise alone is expected to give ``W^½ B W^½``."""
    if noise is None:
        return 0.0
    variance = noise.b.variance.sum(axis=0)
    if noise.b.by_lag:
        # The eigenvalues are a smoothed spectrum of the noise: the largest of N Gaussians.
        pairs = scipy.signal.correlate(weights, weights)[len(weights) - 1 :]
        return float(np.sqrt(2 * variance @ pairs**2 * 2 * np.log(2 * len(weights))))
    # Independent entries give a semicircle.
    rows = weights * ((np.triu(variance) + np.triu(variance, 1).T) @ weights)
    return float(2 * np.sqrt(rows.max()))


def _slopes(terms: Sequence[Term], phases: RealArray, layout: Scatter) -> RealArray:
    """The derivative by the real and the imaginary part of each measured number."""
    frame = np.exp(1j * phases)[:, None]
    left, right = (frame * np.column_stack(side) for side in zip(*terms, strict=True))
    size = len(phases)
    if layout.by_lag:
        both_ways = scipy.signal.fftconvolve(left[::-1].conj(), right, axes=0).sum(axis=1)
        slope = both_ways[size - 1 :] + both_ways[size - 1 :: -1].conj()
        slope[0] = slope[0].real / 2
    else:
        outer = left.conj() @ right.T
        slope = np.triu(outer + outer.conj().T)
        slope[np.diag_indices(size)] /= 2
    return np.stack([slope.real, -slope.imag])
