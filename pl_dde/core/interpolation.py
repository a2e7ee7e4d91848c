"""Band-limited interpolation of correlators onto a finer grid.

A new sample is the combination of its nearest old ones that is best, in the mean square, for all
frequencies in the energy band. In the middle of the grid that is a windowed sinc. Towards the ends
the old samples lie on one side only, and the error grows.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from pl_dde.core.arrays import Array, ComplexArray, RealArray
from pl_dde.core.checks import whole_number
from pl_dde.core.dataset import Dataset
from pl_dde.core.errors import warn
from pl_dde.core.grid import TimeGrid
from pl_dde.core.matrices import Deferred, Dense, Factored, Toeplitz, TwoTimeMatrix
from pl_dde.core.memory import require_memory
from pl_dde.core.noise import ObservableNoise, Scatter, ShotNoise

_STENCIL = 128
_ROUNDING_VARIANCE = 1e-14
# Without a band that fits, this share of the period is taken to hold every level.
_ASSUMED_FILL = 0.9
_MIN_FILL = 0.1
_NORM_TOLERANCE = 0.02
_REMEDY = "Use a smaller factor."


def refine(data: Dataset, factor: int) -> Dataset:
    """The data on a grid `factor` times finer, between the same first and last time."""
    factor = whole_number("factor", factor)
    if data.support is not None:
        raise ValueError(
            "refine needs every entry of A, but a Budget measured only some. Estimate from these "
            "correlators as they are, or measure with a whole number as shots."
        )
    if factor == 1:
        return data
    grid = TimeGrid(data.grid.times[-1], data.grid.dt / factor, data.grid.sigma)
    require_memory(100 * _STENCIL * len(grid), f"Refining to {len(grid):,} times", _REMEDY)
    centre, fill, doubts = _passband(data)
    variance = 0.0 if data.noise is None else float(data.noise.b.variance.sum(axis=0).max())
    weights = partial(_weights, factor, centre, fill, max(variance, _ROUNDING_VARIANCE))
    size = len(data.grid)
    by_time, by_lag = weights(size), weights(2 * size - 1)[len(grid) - 1 :]
    refined = partial(_refined, by_time, by_lag)
    doubts = doubts or _lost_norm(data, by_time[[len(grid) // 2 + factor // 2]], variance)
    warn(doubts)
    error = data.evolution_error
    return replace(
        data,
        grid=grid,
        a=tuple(map(refined, data.a)),
        b=refined(data.b),
        h=None if data.h is None else refined(data.h),
        noise=None if data.noise is None else _refined_noise(data.noise, factor),
        evolution_error=replace(
            error, drift=None if error.drift is None else _stretched(error.drift, factor)
        ),
        warnings=(*data.warnings, *doubts),
        method={**data.method, "refined": factor * data.method.get("refined", 1)},
    )


def _passband(data: Dataset) -> tuple[float, float, tuple[str, ...]]:
    """The band's centre as a phase per step, its share of the period, and doubts about them."""
    band, dt = data.band, data.grid.dt
    if band is None:
        return 0.0, _ASSUMED_FILL, ()
    fill = (band.high - band.low) * dt / (2 * np.pi)
    if fill < 1:
        return (band.high + band.low) / 2 * dt, max(fill, _MIN_FILL), ()
    centre = (band.high + band.low) / 2 if band.mean is None else band.mean
    reach = _ASSUMED_FILL * np.pi / dt
    doubt = (
        f"Aliasing: refine is right only for levels between {centre - reach:.4g} and "
        f"{centre + reach:.4g}, and the state's energies may reach from {band.low:.4g} to "
        f"{band.high:.4g}. Measure with dt below {dt / fill:.3g} to be safe."
    )
    return centre * dt, _ASSUMED_FILL, (doubt,)


def _lost_norm(data: Dataset, midpoint: Any, variance: float) -> tuple[str, ...]:
    """A state between two samples has the wrong norm if it holds levels that the grid misses."""
    norm = data.b.sandwich(midpoint.toarray().T).real.item()
    if abs(norm - 1) <= _NORM_TOLERANCE + 5 * np.sqrt(variance):
        return ()
    return (
        f"refine is inaccurate: an interpolated state has the squared norm {norm:.3g}. The grid is "
        "too short or too coarse for the state's energies. Measure on more times, with a lower dt.",
    )


def _weights(factor: int, centre: float, fill: float, variance: float, size: int) -> Any:
    """The sparse matrix from `size` samples with noise of that `variance` to the finer ones."""
    width = min(size, _STENCIL)
    nodes, fine = np.arange(width), np.arange((size - 1) * factor + 1)
    first = np.clip(fine // factor - (width // 2 - 1), 0, size - width)
    # Row r is for the point r / factor of a stencil.
    distances = np.arange((width - 1) * factor + 1)[:, None] / factor - nodes
    gram = scipy.linalg.toeplitz(np.sinc(fill * nodes)) + variance * np.eye(width)
    stencils = np.linalg.solve(gram, np.sinc(fill * distances).T).T
    stencils[::factor] = np.eye(width)
    entries = (stencils * np.exp(-1j * centre * distances))[fine - first * factor]
    columns = first[:, None] + nodes
    starts = width * np.arange(len(fine) + 1)
    return scipy.sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(fine), size))


def _refined(by_time: Any, by_lag: Any, matrix: TwoTimeMatrix) -> TwoTimeMatrix:
    """The correlator of the interpolated states, in the same form."""
    match matrix:
        case Toeplitz(lags):
            return Toeplitz(by_lag @ np.append(lags[:0:-1].conj(), lags))
        case Factored(coordinates, core):
            return Factored(coordinates @ by_time.T, core)
        case Deferred():
            return Deferred(partial(_between, by_time, matrix), partial(_whole, by_time, matrix))
    return _whole(by_time, matrix)


def _between(by_time: Any, matrix: TwoTimeMatrix, filters: Array) -> ComplexArray:
    return matrix.sandwich(by_time.T @ filters)


def _whole(by_time: Any, matrix: TwoTimeMatrix) -> Dense:
    size = by_time.shape[0]
    require_memory(32 * size**2, f"A correlator on {size:,} times", _REMEDY)
    return Dense(by_time.conj() @ (by_time @ matrix.dense().T).T)


def _refined_noise(noise: ShotNoise, factor: int) -> ShotNoise:
    a = tuple(
        ObservableNoise(own.offset, tuple(_refined_scatter(part, factor) for part in own.parts))
        for own in noise.a
    )
    return ShotNoise(_refined_scatter(noise.b, factor), a, _stretched(noise.phases, factor))


def _refined_scatter(scatter: Scatter, factor: int) -> Scatter:
    """New entries bring no information, and estimators take all entries as independent.

    So each old number's variance is multiplied by the count of new numbers that share it. A sum
    over the band then has the error that it had before.
    """
    coarse = scatter.variance.shape[-1]
    nearest = (np.arange((coarse - 1) * factor + 1) + factor // 2) // factor

    def spread(moments: RealArray) -> RealArray:
        # Interpolation turns the phases, which mixes the real and the imaginary part.
        total = moments.sum(axis=0)
        if scatter.by_lag:
            return np.stack(2 * [factor / 2 * total[nearest]])
        total = total + np.triu(total, 1).T
        return np.stack(2 * [factor**2 / 2 * np.triu(total[np.ix_(nearest, nearest)])])

    shots = scatter.shots[:, nearest] if scatter.by_lag else scatter.shots[:, nearest][..., nearest]
    covariance = None if scatter.covariance is None else spread(scatter.covariance)
    return Scatter(shots, spread(scatter.variance), covariance)


def _stretched(values: RealArray, factor: int) -> RealArray:
    places = np.arange((len(values) - 1) * factor + 1) / factor
    return np.asarray(np.interp(places, np.arange(len(values)), values))
