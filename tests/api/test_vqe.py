import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde import qnodes
from tests import dense
from tests.variational import samples

HAMILTONIAN = 0.8 * qp.X(0) @ qp.Y(1) + 0.6 * qp.Z(0) - 0.4 * qp.X(1) + 1.5 * qp.I(0)
GROUND = np.linalg.eigvalsh(dense.matrix(HAMILTONIAN, 2))[0]
ANSATZ = dde.HardwareEfficient(2, layers=2)


class Faltering(qp.devices.DefaultQubit):
    """Counts its circuits, and fails for good once it has run `limit` of them."""

    limit, count = np.inf, 0

    def execute(self, circuits, execution_config=None):
        if self.count + len(circuits) > self.limit:
            raise KeyboardInterrupt
        self.count += len(circuits)
        return super().execute(circuits, execution_config)


def energy_of(state, params=None, hamiltonian=HAMILTONIAN, n_qubits=2):
    vector = samples.state_vector(state, n_qubits, params)
    return np.vdot(vector, dense.matrix(hamiltonian, n_qubits) @ vector).real


def gradient_of(state, hamiltonian, n_qubits):
    def energy(shift):
        return energy_of(state, state.params.ravel() + shift, hamiltonian, n_qubits)

    return np.array([energy(s) - energy(-s) for s in 1e-5 * np.eye(state.params.size)]) / 2e-5


@pytest.mark.parametrize("optimizer", ["adam", "natural", "BFGS", "L-BFGS-B"])
def test_converges_to_the_ground_state(optimizer):
    result = dde.vqe(HAMILTONIAN, ANSATZ, optimizer=optimizer, seed=0)
    assert result.energy == pytest.approx(GROUND, abs=1e-6)
    assert result.energy == pytest.approx(energy_of(result.state), abs=1e-12)


@pytest.mark.parametrize(
    "optimizer", ["gradient_descent", "COBYLA", "CG", qp.NesterovMomentumOptimizer(0.1)]
)
def test_stops_after_the_given_steps(optimizer):
    start = samples.random_ansatz_state(2, 2)
    result = dde.vqe(HAMILTONIAN, ANSATZ, start.params, steps=4, optimizer=optimizer)
    assert len(result.history) == 5
    assert result.history[0] == pytest.approx(energy_of(start))
    assert result.history[-1] == result.energy == pytest.approx(energy_of(result.state))
    assert result.energy < result.history[0]
    assert result.params.shape == ANSATZ.shape


def test_no_steps_leave_the_start():
    start = samples.random_ansatz_state(2, 2)
    result = dde.vqe(HAMILTONIAN, ANSATZ, start.params, steps=0)
    np.testing.assert_array_equal(result.params, start.params)
    assert result.history == pytest.approx([energy_of(start)])


def assert_one_step_follows_the_gradient(name, *devices):
    state, hamiltonian = (
        samples.sample_state(name),
        qp.X(0) @ qp.Y(2) - 0.6 * qp.Z(1) + 0.3 * qp.Y(2),
    )
    options = {"steps": 1, "optimizer": "gradient_descent", "stepsize": 0.01}
    expected = gradient_of(state, hamiltonian, 3)
    for device in devices:
        result = dde.vqe(hamiltonian, state.ansatz, state.params, device=device, **options)
        found = (state.params - result.params).ravel() / 0.01
        np.testing.assert_allclose(found, expected, atol=1e-7)
        assert result.history[0] == pytest.approx(energy_of(state, None, hamiltonian, 3), abs=1e-12)


@pytest.mark.parametrize("name", samples.ANSATZES)
def test_one_step_follows_the_gradient_of_any_ansatz(name):
    assert_one_step_follows_the_gradient(name, None)


@pytest.mark.parametrize(
    "name",
    [
        n if n == "through_functions" else pytest.param(n, marks=pytest.mark.slow)
        for n in samples.ANSATZES
    ],
)
def test_so_do_a_simulators_own_gradient_and_shifted_circuits(name):
    assert_one_step_follows_the_gradient(name, "lightning.qubit", Faltering(wires=3))


@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_the_gradient_is_right_where_lightnings_own_is_wrong(device):
    def ansatz(params):
        samples.spread_out()
        qp.OrbitalRotation(params[0], [2, 0, 3, 1])

    state, hamiltonian = dde.AnsatzState(ansatz, [0.4]), samples.sample_hamiltonian(4)
    options = {"steps": 1, "optimizer": "gradient_descent", "stepsize": 1, "device": device}
    result = dde.vqe(hamiltonian, ansatz, [0.4], **options)
    assert 0.4 - result.params == pytest.approx(gradient_of(state, hamiltonian, 4), abs=1e-7)


def test_plain_numpy_works_with_shots():
    def ansatz(params):
        qp.RY(np.exp(params[0]), "a")

    options = {"steps": 1, "optimizer": "gradient_descent", "stepsize": 1, "seed": 0}
    result = dde.vqe(qp.Z("a"), ansatz, [0.0], shots=10**4, **options)
    assert result.params == pytest.approx([np.sin(1)], abs=0.02)


def test_a_gate_without_a_gradient_is_refused_by_name_unless_none_is_needed():
    def ansatz(params):
        qp.SpecialUnitary(params, 0)

    with pytest.raises(ValueError, match="SpecialUnitary"):
        dde.vqe(qp.Z(0), ansatz, np.ones(3))
    assert dde.vqe(qp.Z(0), ansatz, np.ones(3), optimizer="COBYLA").energy == pytest.approx(-1)


@pytest.mark.parametrize(
    "device", [None, "default.qubit", pytest.param(Faltering(wires=4), marks=pytest.mark.slow)]
)
def test_natural_gradient_uses_the_true_metric_of_controlled_rotations(device):
    state, hamiltonian = samples.sample_state("controlled_rotations"), samples.sample_hamiltonian(3)
    options = {"steps": 1, "optimizer": "natural", "stepsize": 0.01, "device": device}
    result = dde.vqe(hamiltonian, state.ansatz, state.params, **options)
    metric = samples.by_finite_differences(state, hamiltonian, 3, 1.0).metric
    expected = np.linalg.solve(metric + 0.01 * np.eye(7), gradient_of(state, hamiltonian, 3))
    np.testing.assert_allclose((state.params - result.params) / 0.01, expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["adam", "natural"])
def test_descends_with_shots(optimizer):
    result = dde.vqe(HAMILTONIAN, ANSATZ, steps=25, optimizer=optimizer, shots=1000, seed=0)
    assert energy_of(result.state) - GROUND < 0.1 * (result.history[0] - GROUND)


@pytest.mark.plugins
@pytest.mark.parametrize("device", ["cirq.simulator", "qulacs.simulator"])
def test_natural_gradient_on_plugins(device):
    state, hamiltonian = samples.sample_state("excitations"), samples.sample_hamiltonian(3)
    found, expected = (
        dde.vqe(hamiltonian, state.ansatz, state.params, steps=1, optimizer="natural", **keywords)
        for keywords in ({"device": device, "shots": 4000, "seed": 0}, {})
    )
    assert found.history == pytest.approx(expected.history, abs=0.05)


def test_shots_run_on_the_given_device_by_parameter_shift():
    device = qp.device("default.mixed", wires=["spare", 0, 1])
    with qp.Tracker(device) as tracker:
        dde.vqe(qp.Z(0) @ qp.Z(1), ANSATZ, steps=1, device=device, shots=50, seed=0)
    assert tracker.totals["shots"] == 50 * (2 * 8 + 2)


def test_the_seed_fixes_the_start_and_the_shots():
    first, again, other = (
        dde.vqe(HAMILTONIAN, ANSATZ, steps=2, shots=100, seed=seed).history for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_an_optimiser_object_keeps_no_momentum_between_calls():
    optimizer = qp.AdamOptimizer(0.05)
    first, again = (
        dde.vqe(HAMILTONIAN, ANSATZ, steps=3, optimizer=optimizer, seed=0) for _ in "12"
    )
    np.testing.assert_array_equal(first.params, again.params)


def test_string_labels_and_a_wire_that_only_the_ansatz_uses():
    ansatz = dde.HardwareEfficient(["b", "extra", "a"], layers=2)
    result = dde.vqe(qp.Z("a") + qp.X("b"), ansatz, optimizer="BFGS", seed=0)
    assert result.energy == pytest.approx(-2, abs=1e-6)


def test_a_constant_hamiltonian():
    assert dde.vqe(2.5 * qp.I(0), dde.HardwareEfficient(1, 1), steps=2).energy == 2.5


def test_a_step_that_climbs_is_a_warning():
    with pytest.warns(dde.EvolutionWarning, match="raised the energy"):
        dde.vqe(qp.Z(0), lambda params: qp.RY(params[0], 0), [3.0], steps=1, stepsize=2.0)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"steps": -1}, ValueError, "steps"),
        ({"shots": 0}, ValueError, "shots"),
        ({"stepsize": 0}, ValueError, "stepsize"),
        ({"optimizer": "newton"}, ValueError, "optimizer must be one of"),
        ({"optimizer": qp.AdamOptimizer}, TypeError, "optimizer must be one of"),
        ({"optimizer": "BFGS", "stepsize": 0.1}, ValueError, "stepsize would be ignored"),
        ({"params": np.full(ANSATZ.shape, np.nan)}, ValueError, "NaN"),
        ({"params": np.zeros(3)}, ValueError, "params has the shape"),
        ({"ansatz": lambda params: qp.RX(params[0], 0)}, ValueError, "params is needed"),
        ({"ansatz": "layers"}, TypeError, "ansatz must be a quantum function"),
        ({"ansatz": dde.HardwareEfficient(["a"], 1)}, ValueError, "same labels"),
        ({"hamiltonian": 1j * qp.X(0)}, ValueError, "Hermitian"),
    ],
)
def test_bad_input(keywords, error, message):
    with pytest.raises(error, match=message):
        dde.vqe(**{"hamiltonian": HAMILTONIAN, "ansatz": ANSATZ} | keywords)


def test_a_large_constant_does_not_stop_scipy_early():
    varying = qp.X(0) @ qp.Y(1) + 0.6 * qp.Z(0) - 0.4 * qp.X(1)
    ansatz = dde.HardwareEfficient(2, 2)
    result = dde.vqe(varying + 1e6 * qp.I(0), ansatz, optimizer="L-BFGS-B", seed=0)
    assert result.energy - 1e6 == pytest.approx(np.linalg.eigvalsh(qp.matrix(varying))[0], abs=1e-5)


def test_a_line_search_under_shots_is_not_taken_for_converged():
    with pytest.warns(dde.EvolutionWarning, match="VQE"):
        dde.vqe(qp.X(0), dde.HardwareEfficient(1, 1), optimizer="L-BFGS-B", shots=100, seed=0)


@pytest.mark.parametrize(
    ("ansatz", "message"),
    [(lambda x: qp.RY(x[3], 0), "cannot take params"), (lambda x: qp.RY(x, 0), "array of angles")],
)
def test_params_that_do_not_fit_the_ansatz_are_refused(ansatz, message):
    with pytest.raises(ValueError, match=message):
        dde.vqe(qp.X(0), ansatz, [1.0])


def test_given_steps_equal_adam_on_the_qnode_from_the_seeds_angles():
    params = qp.numpy.array(np.random.default_rng(3).uniform(0, 2 * np.pi, ANSATZ.shape))
    cost, adam, history = qnodes.energy(HAMILTONIAN, ANSATZ), qp.AdamOptimizer(0.1), []
    for _ in range(8):
        params, energy = adam.step_and_cost(cost, params)
        history.append(energy)
    result = dde.vqe(HAMILTONIAN, ANSATZ, steps=8, seed=3)
    np.testing.assert_allclose(result.history, [*history, cost(params)], atol=1e-9)
    np.testing.assert_allclose(result.params, params, atol=1e-7)
    assert result.resources.circuits == 0


def test_the_default_run_ends_at_a_minimum():
    hamiltonian, ansatz = dde.models.schwinger(4), dde.HardwareEfficient(4, 5)
    result = dde.vqe(hamiltonian, ansatz, seed=0)
    assert result.energy == pytest.approx(np.linalg.eigvalsh(qp.matrix(hamiltonian))[0], abs=1e-6)


def excitations(params):
    qp.BasisState(np.array([1, 1, 0, 0]), range(4))
    qp.SingleExcitation(params[0], [0, 2])
    qp.DoubleExcitation(-2 * params[1], range(4))


def uccsd(params):
    wires = {"s_wires": [[0, 1, 2], [1, 2, 3]], "d_wires": [[[0, 1], [2, 3]]]}
    qp.UCCSD(params, range(4), init_state=np.array([1, 1, 0, 0]), **wires)


@pytest.mark.parametrize(("ansatz", "size"), [(excitations, 2), (uccsd, 3)])
def test_gradients_of_chemistrys_ansatzes(ansatz, size):
    state = dde.AnsatzState(ansatz, np.linspace(0.4, 1, size))
    hamiltonian = qp.Z(0) @ qp.Z(3) + 0.4 * qp.Z(2) + 0.3 * qp.Z(1)
    options = {"steps": 1, "optimizer": "gradient_descent", "stepsize": 0.01}
    expected, device = gradient_of(state, hamiltonian, 4), Faltering(wires=4)
    for each in (None, device):
        result = dde.vqe(hamiltonian, ansatz, state.params, device=each, **options)
        np.testing.assert_allclose((state.params - result.params) / 0.01, expected, atol=1e-7)
    assert result.resources.circuits == device.count
    assert device.count == 2 + 4 * size


def test_the_ansatz_is_traced_no_more_for_more_steps_on_a_device():
    def count_calls(steps):
        calls = []
        options = {"steps": steps, "device": "lightning.qubit", "shots": 100, "seed": 0}
        dde.vqe(qp.Z(0), lambda x: (calls.append(1), qp.RY(x[0], 0)), [1.0], **options)
        return len(calls)

    assert count_calls(1) == count_calls(6)


def test_a_devices_seed_fixes_the_run_and_any_large_seed_is_taken():
    first, again, other = (
        dde.vqe(qp.X(0), dde.HardwareEfficient(1, 1), steps=2, shots=100, device=device).history
        for device in (qp.device("default.qubit", seed=seed) for seed in (7, 7, 8))
    )
    assert first.tolist() == again.tolist() != other.tolist()
    assert len(dde.vqe(HAMILTONIAN, ANSATZ, steps=1, seed=2**62).history) == 2


@pytest.mark.parametrize("optimizer", ["adam", "COBYLA", qp.SPSAOptimizer(10)])
def test_an_interrupted_run_keeps_its_parameters_and_resumes(optimizer, tmp_path):
    def run(device, **options):
        ansatz = dde.HardwareEfficient(1, 1)
        options |= {"steps": 4, "shots": 200, "optimizer": optimizer, "device": device}
        return dde.vqe(qp.X(0), ansatz, **options)

    whole, device = Faltering(wires=1), Faltering(wires=1)
    expected = run(whole, seed=5, checkpoint=tmp_path / "whole")
    device.limit = whole.count - 1
    with pytest.raises(KeyboardInterrupt) as caught:
        run(device, seed=5, checkpoint=tmp_path / "broken")
    assert caught.value.params.shape == (1, 1, 2)
    assert "attribute params" in caught.value.__notes__[-1]
    device.limit = np.inf
    resumed = run(device, seed=5, checkpoint=tmp_path / "broken")
    assert resumed.history.tolist() == expected.history.tolist()
    assert device.count == whole.count == resumed.resources.circuits


def test_a_checkpoint_keeps_angles_that_no_seed_fixed(tmp_path):
    options = {"steps": 1, "shots": 100, "checkpoint": tmp_path / "vqe"}
    first, again = (dde.vqe(HAMILTONIAN, ANSATZ, **options) for _ in "12")
    np.testing.assert_array_equal(first.params, again.params)
    with pytest.raises(ValueError, match="checkpoint"):
        dde.vqe(HAMILTONIAN, ANSATZ, stepsize=0.2, **options)


def test_a_costly_run_is_announced_before_its_first_circuit():
    device = Faltering(wires=2)
    with pytest.raises(dde.CostWarning, match="17 circuits of 100 shots in each step"):
        dde.vqe(qp.Z(0), ANSATZ, steps=10**4, device=device, shots=100)
    assert device.count == 0


def test_an_ansatz_that_does_not_compile_runs_as_it_is(tmp_path):
    def noisy(params):
        qp.RY(params[0], 0)
        qp.BitFlip(0.1, 0)

    result = dde.vqe(qp.Z(0), noisy, [1.0], optimizer="BFGS", device="default.mixed")
    assert result.energy == pytest.approx(-0.8)
    with pytest.raises(ValueError, match=r"checkpoint= needs an ansatz that compiles.*BitFlip"):
        dde.vqe(qp.Z(0), noisy, [1.0], device="default.mixed", checkpoint=tmp_path / "vqe")


def test_a_qnode_is_an_ansatz_and_a_function_without_gates_is_none():
    @qp.qnode(qp.device("default.qubit"))
    def circuit(params):
        qp.RY(params[0], 0)
        return qp.probs()

    for ansatz in (circuit, lambda params: circuit(params)):
        assert dde.vqe(qp.Z(0), ansatz, [1.0]).energy == pytest.approx(-1)
    with pytest.raises(ValueError, match="applies no gate"):
        dde.vqe(qp.Z(0), lambda params: params.sum(), [1.0])


@pytest.mark.parametrize("options", [{}, {"device": "default.qubit"}, {"shots": 10**4, "seed": 0}])
def test_tuples_as_wires(options):
    wires = [(0, 1), (1, 2)]
    start, labelled = np.arange(4.0), qp.Z([wires[0]]) + qp.X([wires[1]])
    found = dde.vqe(labelled, dde.HardwareEfficient(wires, 1), start, steps=1, **options)
    expected = dde.vqe(qp.Z(0) + qp.X(1), dde.HardwareEfficient(2, 1), start, steps=1, **options)
    assert found.history == pytest.approx(expected.history)


@pytest.mark.plugins
@pytest.mark.parametrize("framework", ["torch", "jax.numpy"])
def test_parameters_of_other_frameworks(framework):
    xp, start = pytest.importorskip(framework), np.arange(8) / 4
    params = xp.tensor(start, requires_grad=True) if framework == "torch" else xp.array(start)
    found, expected = (dde.vqe(HAMILTONIAN, ANSATZ, each, steps=2) for each in (params, start))
    np.testing.assert_array_equal(found.params, expected.params)


def test_an_optimiser_of_the_users_own_gets_a_differentiable_cost():
    class Plain:
        def step_and_cost(self, cost, params):
            return params - 0.5 * qp.grad(cost)(params), cost(params)

    result = dde.vqe(qp.Z(0) + 2, lambda x: qp.RY(x[0], 0), [1.0], steps=1, optimizer=Plain())
    assert result.params == pytest.approx([1 + 0.5 * np.sin(1)])
    assert result.history[0] == pytest.approx(2 + np.cos(1))


def test_a_simulated_machine_is_noisy_and_mitigation_corrects_its_readout():
    def energy(**options):
        machine = dde.Hardware(readout_error=0.1)
        options |= {"steps": 0, "hardware": machine, "shots": 10**5, "seed": 0}
        return dde.vqe(qp.Z(0), lambda x: qp.RY(x[0], 0), [1.0], **options).energy

    assert energy(mitigation=()) == pytest.approx(0.8 * np.cos(1), abs=0.015)
    assert energy() == pytest.approx(np.cos(1), abs=0.02)
