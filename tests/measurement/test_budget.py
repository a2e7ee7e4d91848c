import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import calibration, dense

HAMILTONIAN = qp.Z(0) + 0.6 * qp.X(0) @ qp.X(1) + 0.35 * qp.Z(1)
OBSERVABLES = [HAMILTONIAN, qp.Z(1)]
GRID = dde.TimeGrid(6, 0.5)


def test_the_cost_of_hubbard():
    found = calibration.calibrate("Hubbard", dde.Budget(10**6), repeats=30)
    assert found.rms <= 4e-3
    assert found.circuits <= 1000


@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
@pytest.mark.parametrize("layout", ["compact", "optimized", "baseline"])
@pytest.mark.parametrize("mode", ["grouped", "sampled", "lcu"])
def test_the_total_is_never_exceeded(layout, mode):
    for total in (1500, 4321, 10**5 + 1, 10**9):
        how = {"shots": dde.Budget(total), "protocol": dde.HadamardTest(layout, mode), "seed": 0}
        result = dde.distill(HAMILTONIAN, "00", OBSERVABLES, grid=GRID, **how)
        assert 0.8 * total < result.resources.shots <= total


def test_a_device_sees_few_shot_counts():
    device = qp.device("lightning.qubit", wires=3)
    how = {"grid": GRID, "shots": dde.Budget(10**5, times=10), "seed": 0}
    with qp.Tracker(device) as tracker:
        result = dde.distill(HAMILTONIAN, "00", OBSERVABLES, device=device, **how)
    assert len(set(tracker.history["shots"])) <= 5
    assert tracker.totals["shots"] == result.resources.shots <= 10**5
    exact = [dense.dominant(HAMILTONIAN, "00").expectation(o) for o in OBSERVABLES]
    assert np.all(abs(result.value - exact) < 4 * result.error)
    assert np.all(result.error < 0.03)


def test_few_times_are_spaced_so_as_to_part_the_levels():
    how = {"grid": dde.TimeGrid(3, 1), "shots": dde.Budget(40_000, times=3), "seed": 1}
    result = dde.distill(qp.X(0), {"0": 1, "1": -0.4}, qp.X(0) + 0.5 * qp.Z(0), **how)
    assert abs(result.value + 1) < 4 * result.stderr < 0.15


@pytest.mark.parametrize("estimator", [dde.MonteCarlo(2), dde.Contraction(2), dde.Extrapolated()])
def test_estimators_that_need_every_entry_refuse(estimator):
    how = {"grid": GRID, "shots": dde.Budget(10**5, times=5)}
    data = dde.measure(HAMILTONIAN, "00", **how)
    assert np.isfinite(data.A).sum() == 25
    with pytest.raises(ValueError, match="needs every entry"):
        dde.estimate(data, estimator)
    with pytest.raises(ValueError, match="needs every entry"):
        dde.distill(HAMILTONIAN, "00", estimator=estimator, **how)


def test_a_total_too_small_is_refused():
    with pytest.raises(ValueError, match="cannot give one shot"):
        dde.distill(HAMILTONIAN, "00", grid=GRID, shots=dde.Budget(20))


@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
def test_a_filter_with_no_times_to_spare_widens_the_error_bar():
    hamiltonian = dde.models.heisenberg(4, J=0.3, seed=0)
    vectors = dense.eigensystem(hamiltonian, "0000")[1]
    for seed in range(15):
        # Fifteen levels, each too weak for B to show, leak through a filter on five times.
        weak = 0.04 * np.exp(2j * np.pi * np.random.default_rng(seed).random(15))
        state, how = vectors @ np.append(1, weak), {"grid": dde.TimeGrid(20, 0.5), "seed": seed}
        result = dde.distill(hamiltonian, state, qp.X(0), shots=dde.Budget(10**6, times=5), **how)
        assert abs(result.value) < 4 * result.error
