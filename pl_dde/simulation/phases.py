"""Phases ``exp(-i angle j)`` at whole numbers j, with an error that does not grow with j.

Rounding the product ``angle * j`` would put noise of 1e-12 on a long window's B, and the estimators
would take that for levels.
"""

import math

import numpy as np
import scipy.fft

from pl_dde._utils.arrays import Array, ComplexArray, IntArray, RealArray

# Longer runs of phases are products of two shorter ones, as an exponential costs ten products.
_MOST_EXPONENTIALS = 32
# A larger table costs more than the Fourier transforms that stand in for it.
_LARGEST_TABLE = 2**19
# With four bins for each j, a phase is within pi / 4 of its bin's, and this series of the rest ends
# below rounding error.
_BINS, _TERMS = 4, 18


def phase_table(angles: RealArray, first: int, count: int, stride: int = 1) -> ComplexArray:
    """``exp(-i angles[k] j)`` in row k, for `count` whole numbers j from `first` on."""
    if count <= _MOST_EXPONENTIALS:
        return _phases(angles, first + stride * np.arange(count))
    coarse, fine = _factors(angles, first, count, stride)
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(angles), -1)[:, :count]


def phase_row(angle: float, first: int, count: int) -> ComplexArray:
    """`phase_table` for one angle."""
    return np.asarray(phase_table(np.array([angle]), first, count)[0])


def phase_sums(angles: RealArray, weights: RealArray, count: int) -> ComplexArray:
    """``sum_k weights[k] exp(-i angles[k] j)`` for j in ``range(count)``, without the table."""
    if len(angles) * count <= _LARGEST_TABLE:
        coarse, fine = _factors(angles, 0, count)
        return np.asarray((coarse.T * weights) @ fine).ravel()[:count]
    size, bins, rests = _binned(angles, count)
    total = np.zeros(count, complex)
    for power in reversed(range(_TERMS)):
        total *= -1j * np.arange(count) / (power + 1)
        total += scipy.fft.rfft(np.bincount(bins, weights * rests**power, size))[:count]
    return total


def phase_series(angles: RealArray, first: int, columns: Array) -> ComplexArray:
    """``sum_j columns[j] exp(-i angles[k] (first + j))`` in row k, without the table."""
    if len(angles) * len(columns) <= _LARGEST_TABLE:
        return np.asarray(phase_table(angles, first, len(columns)) @ columns)
    multiples = first + np.arange(len(columns))
    size, bins, rests = _binned(angles, int(abs(multiples).max()) + 1)
    total, padded = (np.zeros((rows, columns.shape[1]), complex) for rows in (len(angles), size))
    for power in reversed(range(_TERMS)):
        total *= -1j * rests[:, None] / (power + 1)
        padded[multiples] = columns * multiples[:, None].astype(float) ** power
        total += scipy.fft.fft(padded, axis=0)[bins]
    return total


def _binned(angles: RealArray, reach: int) -> tuple[int, IntArray, RealArray]:
    """The number of bins around the circle, each angle's bin, and its distance from that."""
    size = scipy.fft.next_fast_len(_BINS * reach, real=True)
    width = 2 * np.arccos(np.longdouble(-1)) / size
    bins = np.round(angles / width)
    return size, bins.astype(np.int64) % size, (angles - bins * width).astype(float)


def _factors(
    angles: RealArray, first: int, count: int, stride: int = 1
) -> tuple[ComplexArray, ComplexArray]:
    inner = math.isqrt(count) + 1
    coarse = phase_table(angles, first, -(-count // inner), stride * inner)
    return coarse, phase_table(angles, 0, inner, stride)


def _phases(angles: RealArray, multiples: IntArray) -> ComplexArray:
    """The angles may have more digits than a float."""
    # Veltkamp's split: `head` has 26 bits, so its multiples are exact.
    rounded = angles.astype(float)
    scaled = rounded * (2.0**27 + 1)
    head = scaled - (scaled - rounded)
    phases = np.exp(-1j * np.outer(head, multiples))
    return np.asarray(phases * np.exp(-1j * np.outer((angles - head).astype(float), multiples)))
