import warnings
from functools import cache

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import calibration, dense

GRID = dde.TimeGrid(8, 0.5)
REAL = qp.Z(0) + 0.5 * qp.X(0), "1"
COMPLEX = qp.Z(0) + 0.5 * qp.X(0) + 0.4 * qp.Y(0), "1"
HUBBARD_AT_FOUR_COPIES = -0.6314755959


def runs(problem, observables, steps, order=2, **settings):
    """Results at each number of steps. The coarse ones may warn."""
    settings = {"grid": GRID, **settings}
    with warnings.catch_warnings(action="ignore", category=dde.DistillationWarning):
        return [
            dde.distill(*problem, observables, evolution=dde.Trotter(count, order), **settings)
            for count in steps
        ]


@cache
def hubbard_runs(steps):
    problem = dde.models.hubbard(), dense.HUBBARD_STATE
    settings = {"grid": dde.TimeGrid(200, 0.5), "estimator": dde.Contraction(4)}
    return runs(problem, qp.Z(0) @ qp.Z(1), steps, order=1, **settings)


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "error"), [((32, 48, 64), 3e-6), ((8, 16, 32), 1.5e-4)])
def test_the_papers_fit_on_hubbard_estimates(steps, error):
    value = dde.extrapolate_trotter(hubbard_runs(steps)).value
    assert abs(value - HUBBARD_AT_FOUR_COPIES) == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize(("steps", "error"), [((32, 48, 64), 7e-5), ((8, 16, 32), 3e-3)])
def test_the_papers_fit_on_hubbard_entries(steps, error):
    data = dde.extrapolate_trotter([run.data for run in hubbard_runs(steps)])
    # The entries at the far ends of this window have not converged, and may warn.
    with warnings.catch_warnings(action="ignore", category=dde.DistillationWarning):
        value = dde.estimate(data, dde.Contraction(4)).value
    assert abs(value - HUBBARD_AT_FOUR_COPIES) == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize(
    ("problem", "order", "powers"),
    [(REAL, 1, (2, 3)), (COMPLEX, 1, (1, 2)), (REAL, 2, (2, 4)), (COMPLEX, 4, (4, 6))],
)
@pytest.mark.parametrize("steps", [(5, 3), (3, 8, 5), (3, 4, 5, 8)])
def test_entries_are_the_constant_of_a_least_squares_fit(problem, order, powers, steps):
    data = [run.data for run in runs(problem, [qp.Z(0), qp.X(0)], steps, order)]
    design = (1 / np.array(steps))[:, None] ** np.array([0, *powers][: len(steps)])
    found = dde.extrapolate_trotter(data)
    for name in "AB":
        entries = np.array([getattr(run, name).ravel() for run in data])
        expected = np.linalg.lstsq(design, entries)[0][0]
        np.testing.assert_allclose(getattr(found, name).ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("problem", [REAL, COMPLEX])
@pytest.mark.parametrize(("order", "steps"), [(1, (40, 60, 80)), (2, (4, 6, 8)), (4, (2, 3, 4))])
def test_both_kinds_beat_the_finest_run_within_their_error_bars(problem, order, steps):
    level, observables = dense.dominant(*problem), [qp.X(0), problem[0]]
    truth = np.array([level.expectation(observable) for observable in observables])
    results = runs(problem, observables, steps, order)
    of_results = dde.extrapolate_trotter(results)
    of_entries = dde.estimate(dde.extrapolate_trotter(run.data for run in results))
    for result in (of_results, of_entries):
        assert all(abs(result.value - truth) < result.error)
        assert abs(result.value - truth)[0] < abs(results[-1].value - truth)[0] / 10
    assert of_results.error[0] < results[-1].error[0] / 10
    assert (of_results.energy, of_results.overlap) == pytest.approx(level[:2], abs=1e-6)
    assert of_results.method["steps"] == list(steps)


@pytest.mark.slow
def test_shot_noise_is_carried_through_the_fit():
    truth, scores = dense.dominant(*REAL).expectation(qp.X(0)), []
    for seed in range(0, 80, 2):
        results = [
            runs(REAL, qp.X(0), [steps], shots=1000, seed=seed + index, grid=dde.TimeGrid(4, 0.5))[
                0
            ]
            for index, steps in enumerate((4, 8))
        ]
        entries = dde.extrapolate_trotter([run.data for run in results])
        both = dde.extrapolate_trotter(results), dde.estimate(entries)
        scores.append([(result.value - truth) / result.stderr for result in both])
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.3)
    assert entries.resources.shots == sum(run.resources.shots for run in results)


@pytest.mark.filterwarnings("ignore:The window is too short")
def test_a_split_degenerate_level_warns_in_results_and_is_cured_in_entries():
    problem = dde.models.heisenberg(5, J=1, h=0), {"10000": 1, "01000": -0.5}
    results = runs(problem, qp.Z(0), (16, 32, 64))
    with pytest.warns(dde.EvolutionWarning):
        dde.extrapolate_trotter(results)
    cured = dde.estimate(dde.extrapolate_trotter([run.data for run in results]))
    assert not cured.warnings
    assert cured.value == pytest.approx(dense.dominant(*problem).expectation(qp.Z(0)), abs=1e-6)


@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("steps", [(1, 2), (1, 2, 3), (2, 3, 4)])
def test_coarse_runs_are_no_silent_miss(order, steps):
    truth = dense.dominant(*COMPLEX).expectation(qp.X(0))
    results = runs(COMPLEX, qp.X(0), steps, order, grid=dde.TimeGrid(30, 2))
    entries = dde.extrapolate_trotter([run.data for run in results])
    for result in (dde.extrapolate_trotter(results), dde.estimate(entries)):
        assert result.warnings or abs(result.value - truth) < 2 * result.error


def test_a_formula_without_error_is_its_own_limit():
    results = runs((qp.Z(0) + 0.3 * qp.Z(1), {"11": 1, "01": 0.5}), [qp.Z(0), qp.X(1)], (2, 3))
    entries = dde.estimate(dde.extrapolate_trotter([run.data for run in results]))
    for limit in (dde.extrapolate_trotter(results), entries):
        assert limit.value == pytest.approx([-1, 0], abs=1e-9)
        assert limit.error.max() < 1e-6


def test_saved_runs_can_be_extrapolated_and_saved(tmp_path):
    data = [run.data for run in runs(REAL, qp.X(0), (4, 8))]
    for index, run in enumerate(data):
        run.save(tmp_path / f"{index}.npz")
    dde.extrapolate_trotter(map(dde.load, tmp_path.iterdir())).save(tmp_path / "limit.npz")
    expected = dde.extrapolate_trotter(data).A
    np.testing.assert_allclose(dde.load(tmp_path / "limit.npz").A, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("problem", "changes", "message"),
    [
        (REAL, {"evolution": dde.Trotter(4)}, "each once"),
        (REAL, {"evolution": dde.Trotter(8, order=4)}, "order"),
        (REAL, {"evolution": dde.Exact()}, "does not record"),
        (REAL, {"evolution": dde.Trotter(8, noise=1e-9)}, "gate noise"),
        (REAL, {"grid": dde.TimeGrid(8, 0.25)}, "grid"),
        (REAL, {"grid": dde.TimeGrid(9, 0.5)}, "window"),
        (REAL, {"shots": 1000, "seed": 0}, "shots"),
        ((REAL[0], "0"), {}, "state"),
    ],
)
def test_runs_that_do_not_belong_together_are_refused(problem, changes, message):
    (first,) = runs(REAL, qp.X(0), [4])
    second = dde.measure(*problem, qp.X(0), **{"evolution": dde.Trotter(8), "grid": GRID} | changes)
    with pytest.raises(ValueError, match=message):
        dde.extrapolate_trotter([first.data, second])


def test_other_arguments_are_refused():
    first, second = runs(REAL, qp.X(0), (4, 8))
    for few in ([], [first]):
        with pytest.raises(ValueError, match="two or more"):
            dde.extrapolate_trotter(few)
    for wrong in (first, [first, second.data], [0.1, 0.2]):
        with pytest.raises(TypeError, match="sequence of Results"):
            dde.extrapolate_trotter(wrong)


@pytest.mark.slow
def test_without_an_exact_evolution_the_bars_stay_near_the_true_error():
    for misses in calibration.extrapolated_blindly(range(36)):
        assert len(misses.misses) > 50
        assert misses.within(2) >= 0.95
        assert misses.excess <= 5
