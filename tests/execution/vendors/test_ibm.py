import copy
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.circuits.circuit import BARRIER, Block, Circuit, Gate
from pl_dde.execution.vendors import ibm
from tests.execution import samples
from tests.execution.vendors import runs, stand_ins
from tests.execution.vendors.cloud import Refusal

pytestmark = pytest.mark.plugins

CIRCUITS = samples.circuits(4, shots=400)


def layouts(cloud):
    return {
        frozenset(q for _, qubits, _ in one["gates"] for q in qubits) | frozenset(one["measured"])
        for one in cloud.programs
    }


@pytest.mark.filterwarnings("ignore::pl_dde.NoiseWarning", "ignore::pl_dde.WindowWarning")
def test_a_budget_on_the_chain_takes_few_jobs_on_one_line(cloud):
    chain = dde.models.heisenberg(6, J=0.3, periodic=False, seed=1)
    device = stand_ins.ibm(cloud, 133, "FakeTorino")
    result = dde.distill(chain, "010110", qp.Z(4), device=device, shots=dde.Budget(10**6), seed=1)
    assert len(cloud.jobs) <= 6
    (qubits,) = layouts(cloud)
    line = nx.Graph(list(device.backend.coupling_map)).subgraph(qubits)
    assert nx.is_isomorphic(line, nx.path_graph(6))
    runs.assert_billed(cloud, result.resources)
    assert result.resources.shots <= 10**6
    assert result.value == pytest.approx(-0.686661, abs=0.05)


@pytest.mark.parametrize("wires", [3, 5, 16, None])
@pytest.mark.parametrize("source", ["nothing", "device", "backend"])
def test_every_way_to_build_the_device_gives_one_good_line(cloud, wires, source):
    build = partial(stand_ins.ibm, cloud)
    device = (lambda count: build(count)) if wires is None else build(wires)
    known = {"device": device, "backend": build().backend}.get(source)
    runs.assert_right(runs.measure(device, hardware=known and dde.Hardware.from_device(known, 3)))
    (qubits,) = layouts(cloud)
    target = build().backend.target
    errors = {pair: gate.error for pair, gate in target["cx"].items()}
    used = [error for pair, error in errors.items() if set(pair) <= qubits]
    assert len(qubits) == 3
    assert len(used) == 4
    assert np.mean(used) < np.median(list(errors.values()))
    assert len(cloud.jobs) == 1


def test_the_users_layout_options_and_session_hold(cloud):
    from qiskit_ibm_runtime import Session

    options = {"initial_layout": [12, 13, 14], "dynamical_decoupling": {"enable": True}}
    device = stand_ins.ibm(cloud, **options)
    session = Session.__new__(Session)
    vars(session).update(_backend=device.backend, _service=device.service)
    session._run = partial(device.service._run, session="mine")
    device.update_session(session)
    runs.assert_right(runs.measure(device))
    (job,) = cloud.jobs
    assert layouts(cloud) == {frozenset({12, 13, 14})}
    assert job["session"] == "mine"
    assert job["options"]["dynamical_decoupling"] == {"enable": True}
    assert "simulator" not in job["options"]


def test_a_job_keeps_to_the_limit_on_its_shots(cloud, monkeypatch):
    monkeypatch.setattr(ibm, "_JOB_SHOTS", 1000)
    runs.run(stand_ins.ibm(cloud), [*CIRCUITS, replace(CIRCUITS[0], shots=1800)])
    assert max(sum(one["shots"] for one in job["programs"]) for job in cloud.jobs) <= 1000
    assert cloud.bill == (6, 3400)


def test_a_resumed_run_keeps_its_qubits_after_a_new_calibration(cloud, path):
    cloud.refusals = {1: Refusal(402)}
    with pytest.raises(RuntimeError, match="could not be submitted"):
        runs.budget(first := stand_ins.ibm(cloud, 16), checkpoint=path)
    (chosen,) = dde.Hardware.from_device(first, 2).coupling
    calibration = copy.deepcopy(first.backend.properties()).to_dict()
    for gate in calibration["gates"]:
        if len(gate["qubits"]) == 2 and set(gate["qubits"]) & set(chosen):
            (error,) = (one for one in gate["parameters"] if one["name"] == "gate_error")
            error["value"] = 0.35
    later = stand_ins.ibm(
        cloud, 16, calibration=type(first.backend.properties()).from_dict(calibration)
    )
    assert dde.Hardware.from_device(later, 2).coupling != (chosen,)
    runs.assert_billed(cloud, runs.budget(later, checkpoint=path).resources)
    assert frozenset().union(*layouts(cloud)) == set(chosen)


@pytest.mark.parametrize(
    "change",
    [
        {"initial_layout": [1, 2, 3]},
        {"optimization_level": 0},
        {"twirling": {"enable_gates": True}},
    ],
)
def test_other_options_are_another_run(cloud, path, change):
    build = partial(stand_ins.ibm, cloud, initial_layout=[0, 1, 2])
    runs.measure(build(), checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in {next(iter(change))}"):
        runs.measure(build(**change), checkpoint=path)
    runs.measure(build(environment={"job_tags": ["today"]}), checkpoint=path)
    assert (path.read_bytes(), len(cloud.jobs)) == (before, 1)


def test_barriers_stop_the_compiler(cloud):
    pair = Block((Gate("CNOT", (0, 1)),))
    local = Block((Gate("CNOT", (0, 1)), Gate("Barrier", (0, 1)), Gate("CNOT", (0, 1))))
    programs = [[pair, pair], [pair, BARRIER, pair], [local]]
    for blocks in programs:
        circuit = Circuit(3, tuple((block, 1) for block in blocks), samples.READOUTS, 10)
        runs.run(stand_ins.ibm(cloud), [circuit])
    assert [sum(gate[0] == "cx" for gate in one["gates"]) for one in cloud.programs] == [0, 2, 2]


def test_from_device_reads_the_calibration():
    backend = stand_ins.fake_machine("FakeTorino")
    hardware, known = dde.Hardware.from_device(backend, 6), backend.properties()
    line = nx.Graph(hardware.coupling)
    assert nx.is_isomorphic(line, nx.path_graph(6))
    errors = [known.gate_error("cz", pair) for pair in hardware.coupling]
    flips = [
        [known.qubit_property(q, f"prob_meas{n}")[0] for n in ("1_prep0", "0_prep1")] for q in line
    ]
    assert hardware.two_qubit_error == pytest.approx(np.mean(errors))
    assert hardware.readout_error == pytest.approx(np.mean(flips, axis=0))
    assert hardware.max_shots == backend.configuration().max_shots
    whole = dde.Hardware.from_device(backend)
    assert nx.is_connected(nx.Graph(whole.coupling))
    assert hardware.two_qubit_error < whole.two_qubit_error < 0.01


def test_a_fake_machine_has_the_noise_that_it_has_without_us():
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    (circuit,) = samples.circuits(1, shots=200)
    fresh, used = FakeManilaV2(), FakeManilaV2()
    used.properties()
    used._setup_sim()
    found = [
        samples.data(
            samples.backend(qp.device("qiskit.remote", wires=3, backend=one)).run([circuit])
        )
        for one in (fresh, used)
    ]
    assert found[0] == found[1]
    assert fresh.sim is None
