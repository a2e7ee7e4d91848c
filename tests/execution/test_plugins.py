"""One suite for every supported device, all of them local simulators."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pennylane as qp
import pytest
from scipy import stats

import pl_dde as dde
from pl_dde.circuits.circuit import BARRIER, Block, Circuit, Gate
from tests import dense
from tests.execution import samples, whole_runs

pytestmark = [
    pytest.mark.plugins,
    pytest.mark.filterwarnings("ignore::DeprecationWarning:stevedore"),
]

# Complex, with a constant. The terms commute, so one Trotter step is exact and circuits are short.
H = 0.7 * qp.X(0) @ qp.Y(1) + 0.4 * qp.Z(0) @ qp.Z(1) + 0.3 * qp.I(0)
STATE = {"00": 1, "11": 0.4j, "01": 0.3}
OBSERVABLE = qp.Z(0) + 0.5 * qp.Z(0) @ qp.Z(1)
GRID = dde.TimeGrid(1, 1)
A, B = dense.correlators(dense.states(H, STATE, GRID.times), OBSERVABLE)
SHOTS = 4000
FLIP = 0.1


def aer_with_noise(wires, flip=0.0, depolarising=0.002):
    from qiskit_aer import noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(depolarising, 2), ["cx"])
    model.add_all_qubit_readout_error([[1 - flip, flip], [flip, 1 - flip]])
    return qp.device("qiskit.aer", wires=wires, noise_model=model, seed_simulator=1)


def fake_backend(wires):
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(3, seed=1)
    return qp.device("qiskit.remote", wires=wires, backend=backend, seed_simulator=1)


def named(name, **options):
    return lambda wires: qp.device(name, wires=wires, **options)


# Seeds are fixed where a plugin takes one, because that is when noise repeats.
DEVICES = {
    "default.qubit": named("default.qubit", seed=1),
    "lightning.qubit": named("lightning.qubit", seed=1),
    "default.mixed": named("default.mixed", seed=1),
    "qiskit.aer": named("qiskit.aer", seed_simulator=1),
    "qiskit.aer with noise": aer_with_noise,
    "qiskit.remote": fake_backend,
    "cirq.simulator": named("cirq.simulator"),
    "qulacs.simulator": named("qulacs.simulator"),
    "braket.local.qubit": named("braket.local.qubit"),
}
# The most by which gate and readout noise may shrink an entry of these circuits.
DAMPING = {"qiskit.aer with noise": 0.05, "qiskit.remote": 0.15}

every_device = pytest.mark.parametrize("name", DEVICES)


def measure(device, labels=(0, 1), **options):
    hamiltonian, observable = (qp.map_wires(o, dict(enumerate(labels))) for o in (H, OBSERVABLE))
    options = {"evolution": dde.Trotter(1), "grid": GRID, "shots": SHOTS, "seed": 1} | options
    # A fake machine reports its errors, which would add calibration circuits.
    options = {"protocol": dde.HadamardTest(), "mitigation": ()} | options
    return dde.measure(hamiltonian, STATE, observable, wires=labels, device=device, **options)


def assert_right(data, name, shots=SHOTS):
    for found, expected, radius in ((data.A, A, 1.5), (data.B, B, 1.0)):
        allowed = 5 * radius / np.sqrt(shots) + DAMPING.get(name, 0) * abs(expected)
        assert np.all(abs(found - expected) < allowed)


@every_device
def test_correlators_are_right_and_cost_what_the_tracker_counts(name):
    labels = (2, 0) if name == "qiskit.remote" else ("b", 0)
    device = DEVICES[name](3 if name == "qiskit.remote" else [0, "spare", "b"])
    with qp.Tracker(device) as tracker:
        data = measure(device, labels)
    assert_right(data, name)
    assert data.resources.circuits == tracker.totals["executions"] == 9
    assert data.resources.shots == tracker.totals["shots"] == 9 * SHOTS


@every_device
def test_a_budget_distils_the_dominant_level(name):
    result = dde.distill(
        qp.X(0),
        {"0": 1, "1": -0.4},
        qp.X(0) + 0.5 * qp.Z(0),
        evolution=dde.Trotter(1),
        grid=dde.TimeGrid(1.6, 0.8),
        device=DEVICES[name],
        shots=dde.Budget(40_000, times=3),
        seed=1,
    )
    assert result.stderr < 0.04
    assert abs(result.value + 1) < 6 * result.stderr + DAMPING.get(name, 0)
    assert result.energy == pytest.approx(-1, abs=0.05)


@every_device
@pytest.mark.usefixtures("small_batches")
def test_noise_is_independent_between_circuits_batches_and_calls(name):
    (circuit,) = samples.circuits(1, shots=1000)
    backend = samples.backend(DEVICES[name](3))
    results = [result for _ in range(2) for result in backend.run([circuit] * 9)]
    assert len(set(samples.data(results))) == 18
    means = np.array([result.means for result in results])
    covariance = np.mean([result.covariance for result in results], axis=0) / 1000
    spread = np.trace(np.linalg.solve(covariance, np.cov(means.T))) * 17
    low, high = stats.chi2(2 * 17).interval(1 - 1e-5)
    assert low < spread < high


@every_device
def test_without_shots_values_are_exact_or_have_error_bars(name):
    if "qiskit" in name:
        with pytest.warns(dde.DistillationWarning, match="samples although shots=None"):
            data = measure(DEVICES[name], shots=None)
        assert_right(data, name, shots=1024)
        assert data.resources.shots == 9 * 1024
        with warnings.catch_warnings(action="ignore", category=dde.DistillationWarning):
            assert dde.estimate(data, dde.Contraction(2)).stderr > 1e-3
    else:
        with qp.Tracker(device := DEVICES[name](3)) as tracker:
            data = measure(device, shots=None)
        assert data.resources.circuits == tracker.totals["executions"] == 9
        precision = 1e-5 if name == "cirq.simulator" else 1e-9
        assert pytest.approx(A, abs=precision) == data.A
        assert pytest.approx(B, abs=precision) == data.B


@every_device
def test_a_device_without_a_spare_wire_is_refused(name):
    with pytest.raises(ValueError, match=r"spare wire.*ancilla"):
        measure(DEVICES[name](2))


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, whole_runs.PROCESSES) as executor:
        yield executor


@every_device
def test_a_worker_builds_the_device_and_the_seed_fixes_its_shots(name, pool):
    data = measure(DEVICES[name], executor=pool)
    assert_right(data, name)
    if name != "braket.local.qubit":
        assert whole_runs.content(data) == whole_runs.content(measure(DEVICES[name]))


def test_the_noise_model_of_aer_acts_and_is_named():
    faint, flipping = (
        measure(partial(aer_with_noise, flip=flip, depolarising=1e-9)) for flip in (0.0, FLIP)
    )
    assert faint.method["device"] != flipping.method["device"]
    assert flipping.B[0, 1] == pytest.approx((1 - 2 * FLIP) * B[0, 1], abs=4 / np.sqrt(2 * SHOTS))


def test_the_statevector_backend_of_aer_is_exact():
    data = measure(named("qiskit.aer", backend="aer_simulator_statevector"), shots=None)
    assert pytest.approx(A, abs=1e-9) == data.A


@every_device
@pytest.mark.parametrize("shots", [None, 20_000])
def test_checks_and_barriers_work(name, shots):
    ideal = named("qiskit.remote", backend=pytest.importorskip("qiskit_aer").AerSimulator())
    samples.assert_checks_act(ideal if name == "qiskit.remote" else DEVICES[name], shots)


def test_barriers_reach_the_compiler_of_aer():
    pair = Block((Gate("CNOT", (0, 1)),))
    means = [
        next(samples.backend(aer_with_noise(3, depolarising=0.2)).run([circuit])).means[1]
        for program in (((pair, 2),), ((pair, 1), (BARRIER, 1), (pair, 1)))
        for circuit in [Circuit(3, program, samples.READOUTS, 4000)]
    ]
    assert means == pytest.approx([1.4, 1.4 * 0.8**2], abs=0.08)


def test_from_device_reads_the_noise_model_of_aer():
    hardware = dde.Hardware.from_device(aer_with_noise(3, FLIP, depolarising=0.004))
    assert hardware.two_qubit_error == pytest.approx(0.003)
    assert hardware.readout_error == pytest.approx((FLIP, FLIP))


def test_aer_keeps_to_one_layout_of_a_fake_machine():
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    backend, used = FakeManilaV2(), set()
    run = backend.run

    def watched(circuits, **options):
        used.update(tuple(one.layout.initial_index_layout(True)) for one in circuits)
        return run(circuits, **options)

    backend.run = watched
    measure(qp.device("qiskit.aer", wires=3, backend=backend), shots=100)
    assert len(used) == 1


def test_settings_that_a_plugin_gets_wrong_are_refused():
    model = aer_with_noise(3).backend.options.noise_model
    with pytest.raises(ValueError, match="one random instance of the noise"):
        measure(named("qiskit.aer", backend="aer_simulator_statevector", noise_model=model))
