"""Error bars are calibrated and sharp, and no hostile problem gives a wrong number in silence."""

import numpy as np
import pytest
import scipy.stats

import pl_dde as dde
from tests import calibration


def assert_calibrated(found):
    """The aims are 60 to 80% within one bar, 92 to 98% within two, and a bar of at most 1.15 rms.

    Each limit is widened to what so many seeds would pass by chance once in 1,000 times.
    """
    count = len(found.misses)
    for bars, low, high in ((1, 0.6, 0.8), (2, 0.92, 0.98)):
        least, most = scipy.stats.binom.ppf([1e-3, 1 - 1e-3], count, [low, high]) / count
        assert least <= found.within(bars) <= most
    assert found.width <= 1.15 * np.sqrt(count / scipy.stats.chi2.ppf(1e-3, count))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shots", "repeats"),
    [
        ("Trotter", 1000, 50),
        ("Schwinger", dde.Budget(10**6), 50),
    ],
    ids=str,
)
def test_bars_under_shots_are_calibrated(name, shots, repeats):
    results, values, energies = calibration.repeated(name, shots, repeats)
    assert_calibrated(values)
    assert_calibrated(energies)
    assert np.mean([bool(result.warnings) for result in results]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "excess"),
    [
        ("Trotter", 9, 5),
        ("Trotter, from the terms", 24, 5),
        ("short window", 12, 10),
        ("extrapolation", 15, 5),
        ("TEBD", 6, 5),
        ("McLachlan", 3, 5),
    ],
)
def test_bars_without_shots_hold_and_are_sharp(name, count, excess):
    values, energies = calibration.approximated(name, count)
    assert values.within(2) >= 0.95
    assert values.excess <= excess
    assert energies.within(2) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seeds", "least_compared"),
    [
        ("plain", 40, 160),
        ("weak levels", 10, 40),
        ("tied overlaps", 6, 0),
        ("tiny gap", 10, 6),
        ("short window", 10, 12),
        ("aliased grid", 4, 1),
        ("long Trotter steps", 4, 4),
    ],
)
def test_no_silent_miss(kind, seeds, least_compared):
    verdicts = {
        (seed, shots): calibration.judge(kind, seed, shots)
        for seed in range(seeds)
        for shots in (None, 10, 1000, dde.Budget(10**5))
    }
    assert [case for case, verdict in verdicts.items() if verdict.is_missed] == []
    assert sum(verdict.is_compared for verdict in verdicts.values()) >= least_compared
    if kind == "plain":
        assert np.mean([verdict.is_warned for verdict in verdicts.values()]) < 0.05


@pytest.mark.parametrize("kind", ["plain", "tiny gap", "short window"])
@pytest.mark.parametrize("shots", [None, 1000])
def test_no_silent_miss_with_copies(kind, shots):
    verdicts = [calibration.judge(kind, seed, shots, dde.Contraction(4)) for seed in range(6)]
    assert not any(verdict.is_missed for verdict in verdicts)
    assert kind != "plain" or all(verdict.is_compared for verdict in verdicts)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("tied overlaps", 11), ("tied overlaps", 35), ("tied overlaps", 37), ("aliased grid", 14)],
)
def test_very_few_shots_hide_neither_a_tie_nor_aliasing(kind, seed):
    assert not calibration.judge(kind, seed, 10).is_compared
