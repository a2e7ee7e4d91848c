"""The standard error of every estimator, against the scatter of repeated runs."""

import itertools

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.data.shot_noise import EntryVariance, ObservableNoise, ShotNoise
from pl_dde.estimators.uncertainty import shot_noise as shot_error
from tests import dense

HAMILTONIAN = qp.Z(0) + 0.6 * qp.X(0) @ qp.Y(1) + 0.35 * qp.Z(1) + 2 * qp.I(0)
OBSERVABLE = qp.Z(0) + 0.5 * qp.Z(1) + 0.7 * qp.X(0) @ qp.Y(1) + 3 * qp.I(0)
ESTIMATORS = [dde.Resolved(), dde.Contraction(2), dde.Contraction(np.inf), dde.Extrapolated()]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
@pytest.mark.parametrize(
    "how",
    [
        {},
        {"protocol": dde.HadamardTest("optimized")},
        {"protocol": dde.HadamardTest("baseline")},
        {"protocol": dde.HadamardTest(commuting=True)},
        {"protocol": dde.HadamardTest(observable="sampled")},
        {"protocol": dde.HadamardTest(observable="lcu")},
        {"shots": dde.GaussianShots(200)},
    ],
    ids=["compact", "optimized", "baseline", "commuting", "sampled", "lcu", "gaussian"],
)
def test_stderr_matches_the_scatter(how):
    problem, grid = (HAMILTONIAN, {"00": 1, "11": 0.5}, OBSERVABLE), dde.TimeGrid(5, 0.7)
    repeats = 64
    runs = [
        dde.measure(*problem, grid=grid, seed=s, **{"shots": 200, **how}) for s in range(repeats)
    ]
    exact = dense.dominant(*problem[:2]).expectation(OBSERVABLE)
    for estimator in ESTIMATORS:
        results = [dde.estimate(data, estimator) for data in runs]
        values, stderr, errors = np.transpose([(r.value, r.stderr, r.error) for r in results])
        assert 0.7 < np.std((values - values.mean()) / stderr) < 1.3, estimator
        assert np.mean(abs(values - exact) < 2 * errors) >= 0.9, estimator


def test_blocks_of_rows_add_up_to_the_whole(monkeypatch):
    how = {"grid": dde.TimeGrid(10, 0.7), "shots": 100, "seed": 0}
    errors = []
    for rows in (100, 4):
        monkeypatch.setattr(shot_error, "_ROWS_PER_BLOCK", rows)
        runs = (
            dde.distill(HAMILTONIAN, "00", OBSERVABLE, protocol=dde.HadamardTest(layout), **how)
            for layout in ("compact", "baseline")
        )
        errors.append([result.stderr for result in runs])
    assert errors[0] == pytest.approx(errors[1], rel=1e-10)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_variance_is_the_sum_over_the_measured_numbers(mirrored):
    rng, size = np.random.default_rng(0), 5
    left, right = rng.normal(size=(2, size)) + 1j * rng.normal(size=(2, size))
    variance, expected = np.zeros((2, size, size)), 0.0
    for part, j, k in itertools.product((0, 1), range(size), range(size)):
        places = {(j, k), (size - 1 - k, size - 1 - j)} if mirrored else {(j, k)}
        if j + part <= k and (j, k) == min(places):
            change, own = np.zeros((size, size), complex), rng.uniform()
            for row, column in places:
                variance[part, row, column] = own
                change[column, row], change[row, column] = (-1j) ** part, 1j**part
            expected += own * np.vdot(left, change @ right).real ** 2
    entries = EntryVariance(np.ones(variance.shape, int), variance)
    noise = ShotNoise(entries, (ObservableNoise(0.0, ()),), np.zeros(size), mirrored)
    found = shot_error.standard_error(noise, shot_error.Sensitivity(b=((left, right),)))
    assert found**2 == pytest.approx(expected)
