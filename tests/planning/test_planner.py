import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.planning import planner
from tests import dense
from tests.noisy_machine import NoisyMachine
from tests.noisy_runs import chain, hydrogen, ising, line

BUDGET = dde.Budget(10**6)
FIXED = {"evolution": dde.Trotter(2), "grid": dde.TimeGrid(2, 0.5)}


def test_one_call_on_a_simulated_machine():
    machine = dde.Hardware(3e-3, (0.01, 0.03), line(3))
    plan = dde.plan(chain(3), "010", qp.Z(1), hardware=machine, shots=BUDGET)
    result = dde.distill(chain(3), "010", qp.Z(1), hardware=machine, shots=BUDGET, seed=0)
    level = dense.dominant(chain(3), "010")
    truth = np.vdot(level.vector, dense.matrix(qp.Z(1), 3) @ level.vector).real
    assert abs(result.value - truth) < 4 * result.error < 0.06
    assert (repr(plan.protocol), plan.grid) == (result.method["protocol"], result.data.grid)
    assert result.resources.circuits <= plan.resources.circuits
    assert result.resources.two_qubit_gates == plan.resources.two_qubit_gates
    assert plan.fidelity == pytest.approx((1 - 3.75e-3) ** plan.resources.two_qubit_gates)
    assert result.error / 4 < plan.predicted_error < 4 * result.error
    assert "predicted error" in repr(plan)


def test_what_the_user_fixes_stays():
    steps = (dde.mitigation.Twirl(2),)
    fixed = FIXED | {"protocol": dde.HadamardTest("optimized"), "mitigation": steps}
    plan = dde.plan(chain(3), "010", qp.Z(1), hardware=dde.Hardware(1e-3), shots=100, **fixed)
    assert {name: getattr(plan, name) for name in fixed} == fixed


def test_given_steps_keep_the_users_formula():
    planned = dde.measure(
        ising(3), "000", qp.X(1), hardware=dde.Hardware(coupling=line(4)), **FIXED
    )
    np.testing.assert_allclose(
        planned.A, dde.measure(ising(3), "000", qp.X(1), **FIXED).A, atol=1e-9
    )


def test_tapering_is_unseen():
    hamiltonian, grid = hydrogen(2.8), dde.TimeGrid(4, 2)
    observables = {"z": qp.Z(0), "hop": qp.X(0) @ qp.X(2) + qp.Y(0) @ qp.Y(2), "H": hamiltonian}
    data = dde.measure(hamiltonian, "1100", observables, grid=grid, hardware=dde.Hardware())
    assert (data.observables, data.resources.qubits) == (("z", "hop", "H"), 2)
    rows = dense.states(hamiltonian, "1100", grid.times)
    expected = [dense.correlators(rows, observable)[0] for observable in observables.values()]
    np.testing.assert_allclose(data.A, expected, atol=1e-3)


def test_the_limit_on_gates_holds_or_is_named():
    def planned(most):
        machine = dde.Hardware(1e-3, max_two_qubit_gates=most)
        return dde.plan(ising(3), "000", qp.X(1), hardware=machine, shots=BUDGET, mitigation=())

    assert planned(60).resources.two_qubit_gates <= 60
    with pytest.raises(ValueError, match="No circuit fits max_two_qubit_gates=5"):
        planned(5)


@pytest.mark.slow
def test_a_machine_without_signal_is_refused_before_any_circuit():
    device = NoisyMachine(4)
    with pytest.raises(ValueError, match=r"No signal would be left.*An error rate of 0\.0"):
        dde.distill(ising(3), "000", device=device, hardware=dde.Hardware(0.3), shots=BUDGET)
    assert device.circuits == 0


def test_too_small_a_coupling_is_named():
    with pytest.raises(ValueError, match=r"need 4 wires.*connects only 3"):
        dde.plan(ising(3), "000", hardware=dde.Hardware(coupling=line(3)), **FIXED)


@pytest.mark.slow
def test_a_checkpoint_keeps_its_design_when_the_error_rates_change(tmp_path, monkeypatch):
    def run(device, error):
        settings = {"grid": dde.TimeGrid(1, 0.5), "shots": 1000, "checkpoint": tmp_path / "run"}
        machine = {"device": device, "hardware": dde.Hardware(error), "seed": 0}
        return dde.measure(ising(2), "00", **machine, **settings)

    first, device = run(NoisyMachine(3), 3e-3), NoisyMachine(3)
    monkeypatch.setattr(planner, "_best_design", None)
    np.testing.assert_array_equal(run(device, 2e-2).A, first.A)
    assert device.circuits == 0


def test_a_chosen_grid_suits_the_machines_fewest_shots():
    hamiltonian = qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1) + 2 * qp.Z(0)
    machine = dde.Hardware(3e-3, 0.02, min_shots=1000)
    result = dde.distill(
        hamiltonian, "10", qp.Z(0), hardware=machine, shots=dde.Budget(40_000), seed=0
    )
    assert abs(result.value + 0.5**0.5) < min(4 * result.error, 0.05)
    assert result.resources.circuits * 1000 <= result.resources.shots <= 40_000


def test_the_limit_on_gates_holds_for_an_ansatz():
    state = dde.AnsatzState(dde.HardwareEfficient(2, 2), np.ones(dde.HardwareEfficient(2, 2).shape))
    settings = {"evolution": dde.McLachlan(simulate_equations=True), "grid": dde.TimeGrid(0.2, 0.2)}
    with pytest.raises(ValueError, match="above max_two_qubit_gates=2"):
        dde.plan(ising(2), state, hardware=dde.Hardware(max_two_qubit_gates=2), **settings)


@pytest.mark.slow
def test_a_long_chain_is_planned_without_a_state_vector():
    machine = dde.Hardware(1e-4, coupling=line(51))
    plan = dde.plan(chain(50), "01" * 25, qp.Z(3), hardware=machine, shots=BUDGET)
    assert plan.protocol == dde.Echo()
    # Bonds from left to right would run one or two CNOTs at a time.
    assert plan.resources.two_qubit_depth < plan.resources.two_qubit_gates / 5


@pytest.mark.slow
def test_the_depth_of_a_layered_step_does_not_grow_with_the_chain():
    def depth_of_a_step(size):
        bonds = [*range(0, size - 1, 2), *range(1, size - 1, 2)]
        layered = qp.sum(*(p(j) @ p(j + 1) for j in bonds for p in (qp.X, qp.Y, qp.Z)))
        problem = layered, "01" * (size // 2), qp.Z(3)
        options = {"evolution": dde.Trotter(1), "protocol": dde.Echo(), "mitigation": ()}
        options["hardware"] = dde.Hardware(1e-4, coupling=line(size))
        one, two = (dde.plan(*problem, grid=dde.TimeGrid(t, 0.2), **options) for t in (0.4, 0.8))
        return two.resources.two_qubit_depth - one.resources.two_qubit_depth

    assert depth_of_a_step(30) == depth_of_a_step(14)
