"""Choose a grid for a user who gives none."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pl_dde.core.dataset import Dataset, EnergyBand
from pl_dde.core.grid import TimeGrid
from pl_dde.estimators.base import Needs
from pl_dde.estimators.energies import level_energies
from pl_dde.estimators.impurity import window_impurity
from pl_dde.estimators.levels import find_levels
from pl_dde.estimators.targets import choose_level
from pl_dde.evolution.base import Propagator

_FIRST_STEPS = 16
_GROWTH = 1.5
# Rounding hides any smaller error of a state, because B shows its square.
_ROUNDING = 3e-7
# The time to find levels grows with the cube of their number.
_MOST_LEVELS = 1000
# Up to these sizes a longer window costs next to nothing, so the whole spectrum is made sharp.
_SMALL_SYSTEM, _SMALL_GRID = 12, 400
_MEASURED_STEPS = (6, 15)
_DRAWN_STEPS = (8, 60)


def converged_correlators(propagator: Propagator, needs: Needs) -> Dataset:
    """Lengthen the window until the target level stands alone, or the limit is reached."""
    for grid in _growing_grids(propagator):
        data = propagator.correlators(grid)
        levels, level = find_levels(data), choose_level(data, needs.target)
        error, at_noise_floor = window_impurity(data, level)
        rounding = _ROUNDING / math.sqrt(levels.overlaps[level])
        is_resolved = at_noise_floor or error < max(propagator.tolerance, rounding)
        if len(levels.steps) > _MOST_LEVELS or (
            is_resolved and not _gains_from_more(data, level, propagator, needs)
        ):
            break
    if is_resolved:
        return data
    message = (
        f"The window reached its limit of {len(grid):,} times (t_max = {grid.t_max:.4g}) before "
        f"the answer converged; the distilled state may be off by {error:.1g}. Give a longer "
        "grid=TimeGrid(t_max, dt), or start from a better state."
    )
    return replace(data, warnings=(*data.warnings, message))


def measuring_grid(propagator: Propagator, needs: Needs) -> TimeGrid:
    """A grid for Hadamard tests. Their number grows with its square, so it is small."""
    if propagator.job.may_simulate:
        return _grid_from_simulation(propagator, needs)
    return _grid_from_band(propagator.band())


def _grid_from_band(band: EnergyBand) -> TimeGrid:
    """A small grid from the band alone: a few periods of the state's spread of energy."""
    width = band.high - band.low
    if not band.spread or band.spread < 1e-9 * width:
        return _grid(
            _MEASURED_STEPS[1] if band.spread is None else _MEASURED_STEPS[0], _step(width)
        )
    # Bounds from coefficients are loose. At most 1% of the weight lies ten spreads from the mean.
    dt = _step(min(width, 20 * band.spread))
    return _grid(int(np.clip(math.ceil(4 / (band.spread * dt)), *_MEASURED_STEPS)), dt)


def _grid_from_simulation(propagator: Propagator, needs: Needs) -> TimeGrid:
    """A grid that parts the target from its neighbours, found in the noiseless simulation."""
    dt = _step(_width(propagator))
    data = propagator.correlators(_grid(min(_DRAWN_STEPS[1], propagator.max_times // 2), dt))
    level, energies = choose_level(data, needs.target), level_energies(data)
    gaps = np.delete(abs(energies - energies[level]), level)
    gap = gaps[np.delete(find_levels(data).overlaps, level) > 1e-5].min(initial=np.inf)
    periods = 3.0 if needs.purifies else 1.5
    steps = np.clip(periods * 2 * np.pi / max(gap * dt, 1e-9), *_DRAWN_STEPS)
    return _grid(math.ceil(steps), dt)


def _width(propagator: Propagator) -> float:
    """The width of the band; for an eigenstate, whose band is a point, the scale of H."""
    band, scale = propagator.band(), propagator.problem.hamiltonian.one_norm
    return band.high - band.low if band.high - band.low > 1e-10 * scale else scale


def _step(width: float) -> float:
    """The longest step that folds no two levels of a band onto each other, with a margin."""
    return 0.9 * 2 * math.pi / width if width > 0 else 1.0


def _grid(steps: int, dt: float) -> TimeGrid:
    return TimeGrid(steps * dt, dt)


def _growing_grids(propagator: Propagator) -> Iterator[TimeGrid]:
    dt, limit = _step(_width(propagator)), propagator.max_times // 2
    steps = _FIRST_STEPS
    while steps * math.sqrt(_GROWTH) < limit:
        yield _grid(steps, dt)
        steps = math.ceil(steps * _GROWTH)
    yield _grid(limit, dt)


def _gains_from_more(data: Dataset, level: int, propagator: Propagator, needs: Needs) -> bool:
    """Whether a window that already resolves the target is worth lengthening."""
    if len(find_levels(data).steps) > _MOST_LEVELS / 2.5:
        return False
    if needs.purifies and not _gaussian_parts_levels(data, level, propagator.tolerance):
        return True
    is_cheap = propagator.problem.n_qubits <= _SMALL_SYSTEM and len(data.grid) < _SMALL_GRID
    return is_cheap and not _spectrum_is_sharp(data, propagator.tolerance)


def _gaussian_parts_levels(data: Dataset, level: int, tolerance: float) -> bool:
    """Whether the time average has damped the target's coherence with every other level."""
    levels, energies = find_levels(data), level_energies(data)
    damping = np.exp(-0.5 * ((energies - energies[level]) * data.grid.sigma) ** 2)
    coherences = np.delete(np.sqrt(levels.overlaps) * damping * levels.populated, level)
    return bool(coherences.max(initial=0) < max(tolerance, 1e-6))


def _spectrum_is_sharp(data: Dataset, tolerance: float) -> bool:
    levels = find_levels(data)
    blur = levels.widths * levels.duration * np.sqrt(levels.overlaps)
    return bool(blur[levels.overlaps > 1e-6].max() < 100 * tolerance)
