"""From phases to energies, which they give only modulo ``2 pi / dt``; and aliasing."""

import numpy as np

from pl_dde.core.arrays import Array, RealArray
from pl_dde.core.dataset import Dataset, EnergyBand
from pl_dde.core.matrices import Deferred
from pl_dde.estimators.levels import Levels, filtered_mean, find_levels
from pl_dde.estimators.memo import per_dataset

# Less folded weight than this is rarely both on top of the target and large enough to matter.
_NOTICEABLE_WEIGHT = 2e-3


@per_dataset
def level_energies(data: Dataset) -> RealArray:
    """The energy of each level, on the branch that the data and the band point to."""
    levels, period = find_levels(data), _period(data)
    phases = _phase_energies(data, levels)
    if data.h is not None and not isinstance(data.h, Deferred):
        means = np.einsum("jk,jk->k", levels.filters.conj(), data.h.apply(levels.filters)).real
        return _nearest_branch(phases, means, period) if data.noise else np.asarray(means)
    band = data.band
    if band is None:
        return phases
    if not _may_alias(data) or band.mean is None:
        return _nearest_branch(phases, (band.low + band.high) / 2, period)
    return _branch_by_moments(phases, levels, band, period)


def target_energy(data: Dataset, level: int) -> float:
    """The best energy of one level: the mean of H, whose error is of second order, if at hand."""
    energy = float(level_energies(data)[level])
    if data.noise is None and data.h is not None:
        return filtered_mean(data, data.h, level)
    measured = [a for a, o in zip(data.a, data.observables, strict=True) if o.is_hamiltonian]
    if measured and data.support is None:
        mean = filtered_mean(data, measured[0], level)
        return float(_nearest_branch(energy, mean, _period(data))) if data.noise else mean
    return energy


def aliased_weight(data: Dataset, level: int) -> float:
    """The share of the filtered state that may belong to levels ``2 pi / dt`` away."""
    band = data.band
    if band is None or not _may_alias(data):
        return 0.0
    levels, period = find_levels(data), _period(data)
    unexplained = _unexplained_weight(data, band)
    if data.h is None:
        return unexplained if unexplained > _NOTICEABLE_WEIGHT + levels.noise else 0.0
    # Folded weight moves the mean of H, but not the phase.
    mean, phase = filtered_mean(data, data.h, level), _phase_energies(data, levels)[level]
    mismatch = abs(mean - _nearest_branch(phase, mean, period))
    scale = abs(mean - (band.mean or 0.0)) + 1 / levels.duration + 0.1 * period
    blur = levels.noise / levels.overlaps[level] * scale + levels.widths[level]
    excess = max(0.0, float(mismatch - 3 * (blur + data.evolution_error.generator)))
    alone = np.sum(levels.populated) == 1 and unexplained > _NOTICEABLE_WEIGHT + levels.noise
    return max(excess / period, unexplained if alone else 0.0)


def _period(data: Dataset) -> float:
    return 2 * np.pi / data.grid.dt


def _may_alias(data: Dataset) -> bool:
    return data.band is not None and data.band.high - data.band.low >= _period(data)


def _phase_energies(data: Dataset, levels: Levels) -> RealArray:
    return np.asarray(-np.angle(levels.steps) / data.grid.dt)


def _nearest_branch(energies: Array | float, guesses: Array | float, period: float) -> RealArray:
    return np.asarray(energies + period * np.round((guesses - energies) / period))


def _moment_mismatch(energies: RealArray, levels: Levels, band: EnergyBand, period: float) -> float:
    """The weight that would have to move by one period to give the known mean and spread."""
    assert band.mean is not None
    assert band.spread is not None
    shares = levels.overlaps * levels.populated
    offsets = (energies - band.mean) / period
    first, second = (np.average(offsets**power, weights=shares) for power in (1, 2))
    return float(max(abs(first), abs(second - (band.spread / period) ** 2)))


def _branch_by_moments(
    phases: RealArray, levels: Levels, band: EnergyBand, period: float
) -> RealArray:
    """Cut the circle of phases where that reproduces the state's mean and spread of energy."""
    assert band.mean is not None
    # Weak levels hardly move the moments. Rough states have their long tail upward in energy, so
    # among cuts that fit equally well, the first is the one that assumes this.
    centres = band.mean + period * np.array([0.25, 0.1, 0.4, 0.0, 0.48, -0.1, -0.25, -0.4, -0.48])
    candidates = [_nearest_branch(phases, centre, period) for centre in centres]
    mismatches = np.array([_moment_mismatch(c, levels, band, period) for c in candidates])
    return candidates[int(np.argmax(mismatches <= mismatches.min() + levels.noise))]


def _unexplained_weight(data: Dataset, band: EnergyBand) -> float:
    """Without moments to check against, a band wider than the period may hide anything."""
    if band.mean is None:
        return float(data.h is None)
    mismatch = _moment_mismatch(level_energies(data), find_levels(data), band, _period(data))
    return min(1.0, mismatch)
