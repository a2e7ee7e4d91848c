"""Devices wrapped in PennyLane's transforms, and barriers on their way to a compiler."""

from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.circuits.circuit import BARRIER, Block, Circuit, Gate
from pl_dde.circuits.tapes import to_result, to_tape
from pl_dde.execution.checkpoint import open_checkpoint
from tests.execution import samples

LINE = [(0, 1), (1, 2)]
ZNE = partial(
    qp.noise.mitigate_with_zne,
    scale_factors=[1, 3],
    folding=qp.noise.fold_global,
    extrapolate=qp.noise.richardson_extrapolate,
)
TRANSFORMS = {
    "transpile": partial(qp.transforms.transpile, coupling_map=LINE),
    "fold_global": partial(qp.noise.fold_global, scale_factor=3),
    "compile": qp.compile,
    "mitigate_with_zne": ZNE,
}
PAIR = Block((Gate("CNOT", (0, 1)),))
ECHO = Circuit(3, ((PAIR, 1), (BARRIER, 1), (PAIR, 1)), samples.READOUTS, None)


def noisy(device, strength=0.01):
    def depolarise(gate, **_):
        for wire in gate.wires:
            qp.DepolarizingChannel(strength, wire)

    return qp.noise.add_noise(device, qp.NoiseModel({qp.noise.op_eq(qp.CNOT): depolarise}))


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize(
    ("simulator", "shots"), [("lightning.qubit", 5000), ("default.qubit", None)]
)
def test_a_transformed_device_is_right_and_counts_the_gates_that_ran(name, simulator, shots):
    device = TRANSFORMS[name](qp.device(simulator, wires=3))
    circuits, backend = samples.circuits(2, shots), samples.backend(device)
    with qp.Tracker(device) as tracker:
        results = list(backend.run(circuits))
    for circuit, result in zip(circuits, results, strict=True):
        errors = np.sqrt(np.diag(result.covariance) / (result.shots or 1))
        assert np.all(abs(result.means - samples.moments(circuit)[0]) < 5 * errors + 1e-9)
        assert errors.max() < 0.05
    ran = tracker.history["resources"]
    assert backend.resources.two_qubit_gates == max(one.gate_sizes[2] for one in ran)
    assert backend.resources.shots == tracker.totals.get("shots", 0)
    assert backend.description == f"{simulator} with {name}"
    assert not backend.warnings


@pytest.mark.parametrize("name", TRANSFORMS)
def test_measure_takes_a_transformed_device(name):
    call = partial(
        dde.measure,
        qp.X(0) @ qp.X(1) + qp.Z(0),
        "10",
        qp.Z(0),
        evolution=dde.Trotter(1),
        grid=dde.TimeGrid(0.5, 0.5),
    )
    data = call(device=TRANSFORMS[name](qp.device("default.qubit", wires=3)), shots=20_000, seed=1)
    assert pytest.approx(call().A, abs=0.06) == data.A


def test_extrapolation_on_the_device_has_the_variance_that_it_states():
    (circuit,) = samples.circuits(1, shots=500)
    results = list(samples.backend(ZNE(qp.device("lightning.qubit", wires=3))).run([circuit] * 60))
    stated = np.mean([one.covariance / one.shots for one in results], axis=0)
    # The weights of the two scales are 3/2 and -1/2.
    assert stated == pytest.approx(2.5 * samples.moments(circuit)[1] / 500, rel=0.05, abs=1e-4)
    assert np.var([one.means for one in results], axis=0) == pytest.approx(np.diag(stated), rel=0.6)


@pytest.mark.parametrize("wrap", [lambda d: noisy(ZNE(d)), lambda d: ZNE(noisy(d))])
def test_extrapolation_removes_noise_whichever_is_applied_first(wrap):
    (circuit,) = samples.circuits(1)
    raw, mitigated = (
        abs(
            next(samples.backend(f(qp.device("default.mixed"))).run([circuit])).means
            - samples.moments(circuit)[0]
        ).max()
        for f in (noisy, wrap)
    )
    assert mitigated < raw / 4


def test_tapes_that_measure_expectations_can_be_extrapolated():
    (circuit,) = samples.circuits(1, shots=20_000)
    tapes, combine = ZNE(to_tape(circuit, range(3), expectations=True))
    result = combine(qp.execute(tapes, qp.device("default.qubit", seed=1)))
    read = to_result(circuit, result, expectations=True)
    assert read.shots == 20_000
    assert read.means == pytest.approx(samples.moments(circuit)[0], abs=0.07)


@pytest.mark.parametrize(
    "compiler", [qp.compile, qp.transforms.cancel_inverses, partial(qp.compile, basis_set=["CNOT"])]
)
def test_a_compiling_transform_stops_at_barriers(compiler):
    found = []
    for program in (ECHO.program, ((PAIR, 2),)):
        backend = samples.backend(compiler(qp.device("default.qubit")))
        list(backend.run([replace(ECHO, program=program)]))
        found.append(backend.resources.two_qubit_gates)
    assert found == [2, 0]


class Relay(qp.devices.Device):
    def execute(self, circuits, execution_config=None):
        self.names = [gate.name for gate in circuits[0].operations]
        return qp.device("default.qubit").execute(circuits)


@pytest.mark.parametrize(
    "build",
    [
        partial(qp.device, "lightning.qubit"),
        lambda: qp.noise.insert(qp.device("default.mixed"), qp.BitFlip, 0.1),
        lambda: qp.transforms.transpile(qp.device("default.qubit"), LINE),
        Relay,
    ],
)
def test_barriers_change_nothing_on_a_simulator(build):
    (plain,) = samples.circuits(1)
    local = Block((Gate("Barrier", (0, 2)),))
    barred = replace(plain, program=((local, 1), *plain.program, (BARRIER, 1)))
    found = [next(samples.backend(build()).run([one])).means for one in (plain, barred)]
    assert found[0] == pytest.approx(found[1], abs=1e-12)


def test_a_users_device_sees_the_barriers():
    list(samples.backend(device := Relay()).run([replace(ECHO, shots=5)]))
    assert device.names == ["CNOT", *["Barrier"] * 3, "CNOT"]


def test_other_arguments_of_a_transform_are_another_run(tmp_path):
    def run(coupling):
        with open_checkpoint(tmp_path / "run", {}, 0) as checkpoint:
            device = qp.transforms.transpile(qp.device("default.qubit"), coupling)
            return samples.data(samples.backend(device, checkpoint=checkpoint).run([ECHO]))

    assert run(LINE) == run(LINE)
    with pytest.raises(ValueError, match="differs in transforms"):
        run([(0, 2), (1, 2)])


def test_from_device_reads_a_noise_model():
    flips = {qp.noise.meas_eq(qp.counts): qp.noise.partial_wires(qp.AmplitudeDamping, 0.03)}
    device = qp.noise.add_noise(
        noisy(qp.device("default.mixed")), qp.NoiseModel({}, meas_map=flips)
    )
    hardware = dde.Hardware.from_device(device)
    assert hardware.two_qubit_error == pytest.approx(4 / 5 * (1 - 0.99**2))
    assert hardware.readout_error == pytest.approx((0, 0.03))
    assert dde.Hardware.from_device("lightning.qubit") == dde.Hardware()
