import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.execution.device_backend import DeviceBackend
from pl_dde.measurement import allocation, budget, stages
from tests import calibration, dense

HAMILTONIAN = qp.Z(0) + 0.6 * qp.X(0) @ qp.X(1) + 0.35 * qp.Z(1)
OBSERVABLES = [HAMILTONIAN, qp.Z(1)]
GRID = dde.TimeGrid(6, 0.5)


class Jobs:
    """Records the shots of each circuit in each call of the backend."""

    def __init__(self, monkeypatch):
        self.stages, run = [], DeviceBackend.run

        def recorded(backend, circuits, **keywords):
            circuits = list(circuits)
            self.stages.append([circuit.shots for circuit in circuits])
            return run(backend, circuits, **keywords)

        monkeypatch.setattr(DeviceBackend, "run", recorded)


@pytest.mark.slow
def test_hubbard_takes_under_100_circuits():
    *problem, _ = calibration.problem("Hubbard")
    results = [dde.distill(*problem, shots=dde.Budget(10**6), seed=seed) for seed in range(200)]
    exact = dense.dominant(*problem[:2]).expectation(problem[2])
    assert np.sqrt(np.mean([(result.value - exact) ** 2 for result in results])) <= 1.8e-3
    assert max(result.resources.circuits for result in results) <= 100
    assert not any(result.warnings for result in results)


def test_known_levels_take_fewer_circuits_for_the_same_error():
    problem, shots = (HAMILTONIAN, "00", qp.Z(1)), dde.Budget(10**6)
    planned, plain = (dde.distill(*problem, grid=g, shots=shots, seed=0) for g in (None, GRID))
    assert planned.resources.circuits < plain.resources.circuits / 4
    assert planned.stderr < 1.1 * plain.stderr < 0.001
    assert (
        abs(planned.value - dense.dominant(*problem[:2]).expectation(qp.Z(1))) < 4 * planned.stderr
    )
    assert dde.plan(*problem, shots=shots).resources.circuits == planned.resources.circuits


@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
@pytest.mark.parametrize("layout", ["compact", "optimized", "baseline"])
@pytest.mark.parametrize("mode", ["grouped", "sampled", "lcu"])
def test_the_total_is_never_exceeded(layout, mode):
    for total in (1500, 4321, 10**5 + 1, 10**9):
        how = {"shots": dde.Budget(total), "protocol": dde.HadamardTest(layout, mode), "seed": 0}
        result = dde.distill(HAMILTONIAN, "00", OBSERVABLES, grid=GRID, **how)
        assert 0.8 * total < result.resources.shots <= total


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "estimator", [dde.MonteCarlo(2), dde.Contraction(2), dde.Extrapolated()], ids=repr
)
def test_estimators_with_copies_are_served_if_they_are_named(estimator):
    problem, how = (HAMILTONIAN, "00", qp.Z(1)), {"grid": GRID, "seed": 0}
    exact = dde.distill(*problem, estimator=estimator, **how)
    result = dde.distill(*problem, estimator=estimator, shots=dde.Budget(10**5), **how)
    assert abs(result.value - exact.value) < 4 * result.stderr < 0.03
    assert result.resources.shots <= 10**5
    data = dde.measure(HAMILTONIAN, "00", shots=dde.Budget(10**5, times=5), **how)
    assert np.isfinite(data.A).sum() == 25
    with pytest.raises(ValueError, match="needs every entry"):
        dde.estimate(data, estimator)


def test_the_gaussian_weights_beat_even_shots():
    how = {"grid": GRID, "estimator": dde.Contraction(2), "seed": 0}
    even = dde.distill(HAMILTONIAN, "00", qp.Z(1), shots=200, **how)
    spread = dde.distill(HAMILTONIAN, "00", qp.Z(1), shots=dde.Budget(even.resources.shots), **how)
    assert spread.stderr < 0.6 * even.stderr


def test_the_energy_comes_from_b_alone_where_that_is_better():
    how = {"grid": GRID, "shots": dde.Budget(10**5), "seed": 0}
    result = dde.distill(HAMILTONIAN, "00", **how)
    assert result.resources.circuits == 4 * (len(GRID) - 1)
    assert abs(result.value - dense.dominant(HAMILTONIAN, "00").energy) < 4 * result.error < 0.005
    beside, alone = (dde.distill(HAMILTONIAN, "00", o, **how) for o in (OBSERVABLES, qp.Z(1)))
    assert beside.resources == alone.resources


@pytest.mark.filterwarnings("ignore::pl_dde.EvolutionWarning")
def test_a_coarse_evolution_pays_for_the_mean_of_h():
    how = {"grid": GRID, "shots": dde.Budget(10**6), "evolution": dde.Trotter(1), "seed": 0}
    result = dde.distill(HAMILTONIAN, "00", **how)
    assert np.isfinite(result.data.A).any()
    assert abs(result.value - dense.dominant(HAMILTONIAN, "00").energy) < 0.005


def test_a_device_lengthens_a_window_that_blurs_the_target(monkeypatch):
    hamiltonian, state = qp.Z(0) + 0.015 * qp.Z(1), np.array([0.75, 0.55, 0.3, 0.2])
    problem, how = (hamiltonian, state, qp.X(1) + qp.Z(1)), {"shots": dde.Budget(10**5, times=12)}
    plan, jobs = dde.plan(*problem, **how), Jobs(monkeypatch)
    result = dde.distill(*problem, device="lightning.qubit", seed=0, **how)
    assert len(jobs.stages) == 3
    assert result.data.grid.t_max > 2 * plan.grid.t_max
    assert abs(result.value - 1) < 4 * result.error < 0.15
    assert result.resources.shots <= 10**5
    assert result.resources.circuits <= plan.resources.circuits


@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
@pytest.mark.parametrize("mode", ["grouped", "lcu"])
def test_calibration_and_the_fewest_shots_stay_within_the_total(monkeypatch, mode):
    jobs, problem = Jobs(monkeypatch), (qp.Z(0) + 0.5 * qp.X(0), "1", qp.X(0) + qp.Z(0))
    how = {
        "device": "lightning.qubit",
        "hardware": dde.Hardware(min_shots=100),
        "mitigation": [dde.mitigation.Readout()],
        "protocol": dde.HadamardTest(observable=mode),
        "evolution": dde.Trotter(1),
        "grid": dde.TimeGrid(3, 0.5),
    }
    with pytest.raises(ValueError, match="the 100 shots that the machine needs"):
        dde.distill(*problem, shots=dde.Budget(2500), **how)
    assert not jobs.stages
    dde.distill(*problem, shots=dde.Budget(12_000), **how)
    shots = np.concatenate(jobs.stages)
    assert shots.min() >= 100
    assert 11_000 < shots.sum() <= 12_000


def _variational_run(evolution, mode, readout):
    """The equations, B and a block-encoded A each bring wires that need a calibration."""
    state = dde.AnsatzState(lambda params: qp.RX(params[0], 0), [0.4])
    how = {
        "device": "lightning.qubit",
        "mitigation": [readout],
        "protocol": dde.HadamardTest(observable=mode),
        "grid": dde.TimeGrid(0.4, 0.4),
        "shots": dde.Budget(10**5),
    }
    return dde.measure(qp.X(0), state, qp.X(0) + qp.Z(0), evolution=evolution, seed=0, **how)


@pytest.mark.filterwarnings("ignore::pl_dde.DistillationWarning")
@pytest.mark.parametrize("mode", ["grouped", "lcu"])
@pytest.mark.parametrize("evolution", [dde.McLachlan(), dde.AdaptiveMcLachlan()])
def test_calibrations_that_the_equations_began_stay_within_the_total(monkeypatch, evolution, mode):
    jobs = Jobs(monkeypatch)
    data = _variational_run(evolution, mode, dde.mitigation.Readout())
    assert 0.99e5 < np.concatenate(jobs.stages).sum() == data.resources.shots <= 1e5


def test_a_calibration_that_would_pass_the_total_does_not_run(monkeypatch):
    jobs = Jobs(monkeypatch)
    with pytest.raises(ValueError, match="give Readout fewer shots"):
        _variational_run(dde.AdaptiveMcLachlan(), "lcu", dde.mitigation.Readout(shots=25_000))
    assert np.concatenate(jobs.stages).sum() <= 1e5


@pytest.mark.slow
def test_the_total_covers_mclachlans_equations():
    def ansatz(params):
        qp.RY(params[0], 0)
        qp.RZ(params[1], 0)

    state, device = dde.AnsatzState(ansatz, np.array([2.2, 0.3])), qp.device("lightning.qubit")
    how = {"evolution": dde.McLachlan(), "grid": dde.TimeGrid(2, 0.5), "seed": 0}
    with qp.Tracker(device) as tracker:
        result = dde.distill(qp.Z(0), state, qp.X(0), device=device, shots=dde.Budget(10**6), **how)
    assert 0.99e6 < tracker.totals["shots"] == result.resources.shots <= 10**6
    assert abs(result.value) < 4 * result.error < 0.2


def test_echo_shares_the_total_between_its_terms_and_b():
    hamiltonian = qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1) + 2 * qp.Z(0)
    how = {"protocol": dde.Echo(), "grid": dde.TimeGrid(2, 0.4), "seed": 0}
    result = dde.distill(hamiltonian, "10", qp.Z(0), shots=dde.Budget(10**5), **how)
    assert abs(result.value + 0.5**0.5) < 4 * result.error < 0.04
    assert 0.99e5 < result.resources.shots <= 10**5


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


@pytest.mark.parametrize("state", ["1", np.array([0.3, 0.9])], ids=["planned", "adaptive"])
def test_a_checkpoint_keeps_the_choices_that_a_later_release_would_change(
    state, tmp_path, monkeypatch
):
    problem = (qp.Z(0) + qp.X(0), state, qp.Z(0))
    how = {"shots": dde.Budget(10**5, times=5), "seed": 0, "checkpoint": tmp_path / "run.ckpt"}
    first = dde.distill(*problem, device="lightning.qubit", **how)
    monkeypatch.setattr(budget, "best_grid", lambda prospect: dde.TimeGrid(3, 0.3))
    monkeypatch.setattr(stages, "_SHARE_OF_B", 0.3)
    monkeypatch.setattr(allocation, "LEAST_SHARE", 1.0)
    device = qp.device("lightning.qubit")
    with qp.Tracker(device) as tracker:
        again = dde.distill(*problem, device=device, **how)
    assert not tracker.totals
    assert again.value == first.value
