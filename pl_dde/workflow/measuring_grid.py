"""Choose a grid for Hadamard tests, before any has run."""

import math

import numpy as np

from pl_dde.core.dataset import EnergyBand
from pl_dde.core.grid import TimeGrid
from pl_dde.estimators.base import Target
from pl_dde.estimators.energies import level_energies
from pl_dde.estimators.levels import find_levels
from pl_dde.estimators.targets import choose_level
from pl_dde.evolution.base import Propagator
from pl_dde.problem.band import Quadrature, quadrature
from pl_dde.workflow.windows import band_width, grid_of, safe_step

# The fewest and the most steps on each side of t = 0, on a device and for drawn shots.
_MEASURED_STEPS = (6, 15)
_DRAWN_STEPS = (12, 60)
# t_max covers this many periods of the gap.
_PERIODS = 2.0


def measuring_grid(propagator: Propagator, target: Target) -> TimeGrid:
    """A grid for Hadamard tests. Their number grows with its square, so it is small."""
    if propagator.job.may_simulate:
        return _grid_from_simulation(propagator, target)
    return _grid_from_moments(propagator.band(), quadrature(propagator.problem))


def _grid_from_moments(band: EnergyBand, nodes: Quadrature | None) -> TimeGrid:
    """A small grid, without simulating: the moments of H hint at the gap."""
    width, (fewest, most) = band.high - band.low, _MEASURED_STEPS
    if nodes is None or not band.spread:
        return grid_of(most if band.spread is None else fewest, safe_step(width))
    energies, weights = (values[nodes.weights > 1e-7] for values in nodes[:2])
    if len(energies) == 1:
        return grid_of(
            fewest if nodes.is_complete else most, safe_step(min(width, 20 * band.spread))
        )
    # Bounds from coefficients are loose, and the outer nodes fall short of the outer levels.
    dt = safe_step(min(width, float(np.ptp(energies)) * (1.1 if nodes.is_complete else 1.5)))
    gap = np.sort(abs(energies - energies[weights.argmax()]))[1]
    t_max = _PERIODS * (0.75 if nodes.is_complete else 1.0) * 2 * np.pi / gap
    steps = int(np.clip(math.ceil(t_max / dt), fewest, most))
    return grid_of(steps, min(dt, t_max / steps))


def _grid_from_simulation(propagator: Propagator, target: Target) -> TimeGrid:
    """A grid that parts the target from its neighbours, found in the noiseless simulation."""
    dt = safe_step(band_width(propagator))
    trial = grid_of(min(_DRAWN_STEPS[1], propagator.max_times // 2), dt)
    data = propagator.rehearsal().correlators(trial)
    level, energies = choose_level(data, target), level_energies(data)
    gaps = np.delete(abs(energies - energies[level]), level)
    gap = gaps[np.delete(find_levels(data).overlaps, level) > 1e-5].min(initial=np.inf)
    steps = np.clip(_PERIODS * 2 * np.pi / max(gap * dt, 1e-9), *_DRAWN_STEPS)
    return grid_of(math.ceil(steps), dt)
