"""Resolve only the levels near the target, so that their total number does not set the cost.

Finding L levels takes the time ``L**3``. On a long window the states first pass a filter g that
keeps a narrow band of energy. The states ``sum_k g[k] psi(t + t_k)`` vary slowly, so a few of them
cover the whole window. Their correlators are a small dataset with the same levels in that band.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse

from pl_dde._utils.arrays import Array, ComplexArray, RealArray
from pl_dde._utils.warnings import AliasingWarning, Message, TargetWarning, kind_of
from pl_dde.data.dataset import Dataset, EnergyBand, IsolatedLevel
from pl_dde.data.error_budget import ErrorBudget
from pl_dde.data.grid import TimeGrid, safe_step
from pl_dde.data.matrices import Deferred, Dense, Toeplitz, TwoTimeMatrix
from pl_dde.data.result import Level
from pl_dde.estimators.base import Estimate, LowestLevels, Target
from pl_dde.estimators.spectral.energies import level_energies, may_alias, period
from pl_dde.estimators.spectral.levels import find_levels
from pl_dde.estimators.spectral.memo import per_dataset
from pl_dde.estimators.spectral.targets import tie_warnings

# Up to these numbers of times or of levels, all levels are found within a few seconds.
_FEW_TIMES, _FEW_LEVELS = 1000, 400
_MAX_SKETCHED = 8192
# The window is cut into this many slow steps, of which the filter takes up some.
_SLOW_STEPS, _FILTER_STEPS = 240, 40
# In units of pi per slow step, the filter passes all below one edge and nothing above the other.
# By Kaiser's formulas, this window of that length then errs by 1e-9 in either range.
_PASS, _STOP, _FILTER_BETA = 0.3, 0.9, 18.9
# The side lobes of this Kaiser window lie below rounding error.
_DENSITY_BETA, _POINTS_PER_LAG = 34.0, 8
# Weights in that density: its noise, the least of a level, and the least of a peak that is listed.
_ROUNDING, _POPULATED, _LISTED = 1e-13, 1e-9, 1e-6
# Peaks above this share of the dominant overlap are resolved too, to tell whether they tie.
_RIVAL, _MOST_RIVALS = 0.8, 8


class NarrowBand(NamedTuple):
    """The correlators of a band of energy.

    Attributes:
        data: Those correlators.
        centre: The middle of the band.
        reach: Levels within this distance of the centre have their true overlaps.
    """

    data: Dataset
    centre: float
    reach: float


def estimate_near_target(
    estimate: Callable[[Dataset], Estimate], data: Dataset, target: Target
) -> Estimate:
    """Apply `estimate` to as little of the spectrum as the target needs."""
    if data.isolated is not None and data.isolated.target == repr(target):
        return _with_tie_warning(
            _isolated_estimate(data.isolated), target, data.isolated.resolution
        )
    bands = narrow_bands(data, target)
    if not bands:
        return estimate(data)
    found, spectrum = estimate(bands[0].data), _peaks(data)
    for band in reversed(bands):
        resolved = found.spectrum if band is bands[0] else _levels(band.data)
        spectrum = [one for one in spectrum if not _covers(band, data, one.energy)]
        spectrum += [one for one in resolved if _covers(band, data, one.energy)]
    found = replace(
        found,
        spectrum=tuple(sorted({found.level, *spectrum}, key=lambda one: one.energy)),
        warnings=(*found.warnings, *_aliasing_warnings(data, bands[0], found.level)),
    )
    return _with_tie_warning(found, target)


def narrow_bands(data: Dataset, target: Target) -> list[NarrowBand]:
    """The band around the target, then those of its rivals; none if the data are read whole."""
    if isinstance(target, LowestLevels) or not _is_crowded(data):
        return []
    if target != "dominant":
        energies, heights = _density(data)
        distances = energies if isinstance(target, str) else abs(energies - target)
        nearest = np.where(heights > _POPULATED, distances, np.inf).argmin()
        return [_filtered(data, energies[nearest])]
    # A peak may be several levels, so a lower one can hold the dominant level.
    bands: list[tuple[float, NarrowBand]] = []
    for peak in sorted(_peaks(data), key=lambda one: -one.overlap)[:_MOST_RIVALS]:
        if all(
            peak.overlap > _RIVAL * top and not _covers(b, data, peak.energy) for top, b in bands
        ):
            band = _filtered(data, peak.energy)
            bands.append((find_levels(band.data).overlaps.max(), band))
    return [band for _, band in sorted(bands, key=lambda pair: -pair[0])]


def _levels(data: Dataset) -> list[Level]:
    found = find_levels(data)
    rows = np.column_stack([level_energies(data), found.overlaps, found.widths])
    return [Level(*row) for row in rows[found.populated].tolist()]


def _isolated_estimate(isolated: IsolatedLevel) -> Estimate:
    levels = [Level(*row) for row in isolated.spectrum.tolist()]
    return Estimate(
        isolated.values.copy(),
        ErrorBudget(window=isolated.errors),
        levels[0],
        tuple(sorted(levels, key=lambda one: one.energy)),
        isolated.warnings,
        ErrorBudget(window=isolated.energy_error),
        isolated.resolution,
    )


def _with_tie_warning(found: Estimate, target: Target, widest: float = np.inf) -> Estimate:
    """A rival may lie outside the band that was resolved. A wider line is several levels."""
    if target != "dominant" or any(kind_of(one) is TargetWarning for one in found.warnings):
        return found
    rivals = [one for one in found.spectrum if one != found.level and one.width <= widest]
    return replace(found, warnings=(*found.warnings, *tie_warnings(found.level, rivals)))


def _aliasing_warnings(data: Dataset, band: NarrowBand, level: Level) -> list[str]:
    """An aliased share of the level moves its mean of H, but not its phase."""
    if data.band is None or not may_alias(data):
        return []
    steps = find_levels(band.data).steps
    mismatch = abs(np.angle(steps * np.exp(1j * level.energy * band.data.grid.dt))).min()
    if mismatch / band.data.grid.dt < _LISTED * period(data):
        return []
    text = (
        f"Aliasing: dt = {data.grid.dt:g} cannot tell levels {period(data):.4g} apart, and mixes "
        f"one into the target. Lower dt; {safe_step(data.band.high - data.band.low):.3g} is safe."
    )
    return [Message(AliasingWarning, text)]


@per_dataset
def _is_crowded(data: Dataset) -> bool:
    """Whether these are exact, stationary data with too many levels to find them all."""
    size, error = len(data.grid), data.evolution_error
    if size <= _FEW_TIMES or data.band is None or data.noise or data.support is not None:
        return False
    if error.drift is not None or error.decay or not data.b.concrete().is_by_lag:
        return False
    if may_alias(data) and (data.h is None or not data.h.concrete().is_by_lag):
        return False
    # A level fills at least one cell of the spectral density.
    if np.mean(_density(data)[1] > _ROUNDING) * size <= _FEW_TIMES:
        return False
    if size > _MAX_SKETCHED:
        return True
    sketch = np.random.default_rng(0).normal(size=(size, _FEW_LEVELS))
    values = np.linalg.eigvalsh(data.b.sandwich(sketch))
    return bool(values[0] > _ROUNDING / 10 * values[-1])


@per_dataset
def _density(data: Dataset) -> tuple[RealArray, RealArray]:
    """Energies around the circle of phases, and the weight near each: a level peaks at its own."""
    assert data.band is not None
    count = len(data.grid)
    window = np.kaiser(2 * count - 1, _DENSITY_BETA)[count - 1 :]
    size = scipy.fft.next_fast_len(_POINTS_PER_LAG * count, real=True)

    def transform(matrix: TwoTimeMatrix) -> RealArray:
        lags = matrix.apply(np.eye(count, 1))[:, 0].conj()
        return np.asarray(scipy.fft.irfft(window * lags, size) * size / (2 * window.sum() - 1))

    heights, phases = transform(data.b), period(data) * np.arange(size) / size
    near: Array | float = (data.band.low + data.band.high) / 2
    if data.h is not None and may_alias(data):
        near = transform(data.h) / np.maximum(heights, _ROUNDING)
    return phases + period(data) * np.round((near - phases) / period(data)), heights


def _peaks(data: Dataset) -> list[Level]:
    """The peaks of the spectral density. Each is a level, or several within its width."""
    energies, heights = _density(data)
    is_peak = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    width = np.sqrt(_DENSITY_BETA) / (2 * data.grid.t_max)
    found = np.flatnonzero(is_peak & (heights > min(_LISTED, heights.max() / 2)))
    return [Level(float(energies[k]), float(heights[k]), float(width)) for k in found]


def _covers(band: NarrowBand, data: Dataset, energy: float) -> bool:
    return abs(math.remainder(energy - band.centre, period(data))) <= band.reach


def _filtered(data: Dataset, centre: float) -> NarrowBand:
    size, dt = len(data.grid), data.grid.dt
    factor = max(1, size // _SLOW_STEPS)
    offsets = np.arange(_FILTER_STEPS * factor + 1) - _FILTER_STEPS * factor // 2
    taps = np.sinc((_PASS + _STOP) / 2 * offsets / factor) * np.kaiser(len(offsets), _FILTER_BETA)
    taps = taps / taps.sum() * np.exp(1j * centre * dt * offsets)
    steps = (size // 2 - offsets[-1]) // factor
    grid = TimeGrid(steps * factor * dt, factor * dt)
    places = size // 2 + np.add.outer(factor * np.arange(-steps, steps + 1), offsets)
    columns = np.tile(taps, len(grid)), places.ravel(), len(taps) * np.arange(len(grid) + 1)
    narrowed = partial(_narrowed, scipy.sparse.csc_array(columns, (size, len(grid))))
    unit = np.pi / grid.dt
    comparisons = tuple(
        replace(one, variant=_filtered(one.variant, centre).data)
        if one.baseline is None and len(one.variant.grid) > _FEW_TIMES
        else one
        for one in data.comparisons
    )
    narrow = replace(
        data,
        grid=grid,
        a=tuple(map(narrowed, data.a)),
        b=narrowed(data.b.concrete()),
        h=None if data.h is None else narrowed(data.h),
        band=EnergyBand(centre - _STOP * unit, centre + _STOP * unit),
        comparisons=comparisons,
        isolated=None,
        filtered_state=None,
    )
    return NarrowBand(narrow, centre, _PASS * unit)


def _narrowed(filters: Any, matrix: TwoTimeMatrix) -> TwoTimeMatrix:
    """The correlator between the filtered states, which are the columns of a sparse matrix."""
    if matrix.is_by_lag:
        return Toeplitz(filters.T @ matrix.apply(filters[:, [0]].toarray())[:, 0].conj())
    return Deferred(partial(_between, filters, matrix), partial(_whole, filters, matrix))


def _between(filters: Any, matrix: TwoTimeMatrix, slow: Array) -> ComplexArray:
    return matrix.sandwich(filters @ slow)


def _whole(filters: Any, matrix: TwoTimeMatrix) -> Dense:
    return Dense(matrix.sandwich(filters.toarray()))
