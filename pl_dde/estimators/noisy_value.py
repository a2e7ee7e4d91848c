"""An observable in one level, from correlators with shot noise.

A level of small amplitude c shows in B as ``c**2``, so noise soon hides it there, and yet it biases
an observable by about c. But it shows in ``(A - value B) x`` to that same order, as an oscillation
in time. Where that stands above the noise, the filter x is made to cancel it too.
"""

from typing import NamedTuple

import numpy as np

from pl_dde.core.arrays import ComplexArray
from pl_dde.core.dataset import Dataset
from pl_dde.estimators.filters import FilterBank
from pl_dde.estimators.levels import find_levels
from pl_dde.estimators.shot_error import Sensitivity, standard_error

_MOST_SUSPECTS = 5
# Noise alone passes this squared signal-to-noise ratio in under 1% of tries.
_SIGNIFICANCE = 5.0
# Distances from the target, in units of the filter's resolution.
_SCAN = np.arange(0.5, 64, 0.25)
_MAIN_LOBE = 3.0


class Reading(NamedTuple):
    """An observable through one filter."""

    bank: FilterBank
    value: float
    stderr: float
    deviation: ComplexArray


def noisy_value(data: Dataset, index: int, level: int) -> tuple[float, float, float]:
    """The value, its standard error, and the bias from hidden levels that remain."""
    reading = _read(data, index, level, FilterBank(find_levels(data), data.support))
    while (phase := _strongest_hidden_level(data, index, level, reading)) is not None:
        cleaner = _read(data, index, level, reading.bank.suspecting(phase))
        if len(reading.bank.suspects) == _MOST_SUSPECTS or cleaner.bank.freedom < 2:
            return reading.value, reading.stderr, 2 * abs(cleaner.value - reading.value)
        reading = cleaner
    return reading.value, reading.stderr, 0.0


def _read(data: Dataset, index: int, level: int, bank: FilterBank) -> Reading:
    own = bank.filters[:, [level]]
    through_a, through_b = data.a[index].apply(own), data.b.apply(own)
    norm = np.vdot(own, through_b).real
    value = float(np.vdot(own, through_a).real / norm)
    deviation = (through_a - value * through_b)[:, 0]
    stderr = standard_error(data.noise, bank.sensitivity(level, value, deviation), index)
    return Reading(bank, value, stderr / abs(norm), deviation)


def _strongest_hidden_level(
    data: Dataset, index: int, level: int, reading: Reading
) -> float | None:
    """The phase per step of the deviation's clearest oscillation, unless it may be chance."""
    bank = reading.bank
    if bank.freedom < 1:
        return None
    distances = np.concatenate([-_SCAN, _SCAN])
    distances = distances[abs(distances) < np.pi * bank.duration]
    phases = np.angle(bank.levels.steps[level]) + distances / bank.duration
    probes = bank.probes(phases)
    sizes = np.linalg.norm(probes, axis=0)
    signals = abs(probes.conj().T @ reading.deviation) ** 2
    # Far from the target there are many places to look, and so more false alarms.
    thresholds = _SIGNIFICANCE + np.where(abs(distances) > _MAIN_LOBE, np.log(bank.freedom), 0)
    best = int(np.argmax(signals / (sizes**2 + 1e-4 * sizes.max() ** 2) / thresholds))
    probe, own = probes[:, best], bank.filters[:, level]
    sensitivity = Sensitivity(((probe, own),), ((probe, -reading.value * own),))
    variance = sum(standard_error(data.noise, sensitivity * part, index) ** 2 for part in (1, 1j))
    rounding = (1e-10 * sizes[best] * data.observables[index].radius) ** 2
    return float(phases[best]) if signals[best] > thresholds[best] * variance + rounding else None
