"""What a simulation knows about drawn shots, and a device could not."""

from dataclasses import replace

import numpy as np

from pl_dde.core.dataset import Dataset
from pl_dde.core.matrices import Dense, Toeplitz, TwoTimeMatrix
from pl_dde.estimators.aliasing import aliasing, aliasing_warnings
from pl_dde.estimators.base import Target
from pl_dde.estimators.energies import may_alias
from pl_dde.estimators.impurity import window_impurity, window_warnings
from pl_dde.estimators.levels import find_levels
from pl_dde.estimators.targets import choose_level

# A level nearer than this, in units of the window's resolution, passes the target's filter.
_NEAR = 0.7
_NOTICEABLE_SHARE = 1e-4


def with_hindsight(drawn: Dataset, exact: Dataset, target: Target) -> Dataset:
    """Add the diagnoses that need noiseless data. Values and standard errors do not change."""
    h = _h_with_noise_of_b(drawn, exact) if may_alias(drawn) else None
    if drawn.noise is None:
        return replace(drawn, h=h)
    level = choose_level(exact, target)
    doubts = window_warnings(exact, window_impurity(exact, level)[0]) or _merged_levels(
        drawn, exact, level
    )
    doubts += aliasing_warnings(exact, aliasing(exact, level))
    return replace(drawn, h=h, warnings=(*drawn.warnings, *doubts))


def _h_with_noise_of_b(drawn: Dataset, exact: Dataset) -> TwoTimeMatrix | None:
    """The correlator of H tells if aliasing harms the target. B's noise cancels in its ratios."""
    if exact.h is None or exact.band is None:
        return None
    mean = exact.band.mean or 0.0
    if isinstance(exact.h, Toeplitz) and isinstance(drawn.b, Toeplitz):
        return Toeplitz(exact.h.lags + mean * (drawn.b.lags - exact.b.dense()[0]))
    return Dense(exact.h.dense() + mean * (drawn.b.dense() - exact.b.dense()))


def _merged_levels(drawn: Dataset, exact: Dataset, level: int) -> list[str]:
    """Under noise, levels too close to part look just like one degenerate level."""
    levels, noisy = find_levels(exact), find_levels(drawn)
    true_gaps, seen_gaps = (
        abs(np.angle(found.steps / levels.steps[level])) / exact.grid.dt
        for found in (levels, noisy)
    )
    heavy = levels.populated & (levels.overlaps > _NOTICEABLE_SHARE * levels.overlaps[level])
    near = true_gaps[heavy & (true_gaps * noisy.duration < _NEAR)]
    if len(near) <= max(1, np.sum(seen_gaps * noisy.duration < 1.5 * _NEAR)):
        return []
    gap = np.sort(near)[1]
    return [
        f"The window is too short for these shots: the noiseless simulation shows a level only "
        f"{gap:.2g} from the target, and noise merges the two. Raise t_max toward {3 / gap:.2g}."
    ]
