import errno
import os
import shutil
from dataclasses import replace
from itertools import islice, repeat
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.circuits.circuit import Block, Gate
from pl_dde.execution import attempts, batches, plugins
from pl_dde.execution.checkpoint import open_checkpoint
from tests.execution import samples
from tests.execution.samples import Scripted

pytestmark = pytest.mark.usefixtures("small_batches")

CIRCUITS = samples.circuits(12, shots=20)


def run(device, path=None, circuits=CIRCUITS):
    with open_checkpoint(path, {}, 0) as checkpoint:
        backend = samples.backend(device, checkpoint=checkpoint)
        return samples.data(backend.run(circuits)), backend.resources


def test_circuits_are_drawn_lazily(monkeypatch):
    monkeypatch.setattr(batches, "ROUND_CIRCUITS", 3)
    device = Scripted()
    list(islice(samples.backend(device).run(repeat(CIRCUITS[0])), 4))
    assert list(map(len, device.batches)) == [3, 3]


def test_a_batch_has_equal_shots_and_bounded_gates(monkeypatch):
    monkeypatch.setattr(batches, "MAX_GATES", 60)
    device = Scripted()
    run(device, circuits=samples.circuits(4, shots=5) + samples.circuits(1, shots=6))
    shapes = [[(tape.shots.total_shots, len(tape) - 1) for tape in b] for b in device.batches]
    assert sorted(sum(shapes, [])) == [(5, 15), (5, 15), (5, 30), (5, 45), (6, 15)]  # noqa: RUF017
    for shots, gates in (zip(*shape, strict=True) for shape in shapes):
        assert len(set(shots)) == 1
        assert sum(gates) <= 60


def test_a_batch_of_wide_circuits_is_smaller_on_a_simulator():
    wide = [replace(CIRCUITS[0], n_qubits=26)] * 3
    sizes = [list(map(len, batches.consecutive_batches(wide, rank))) for rank in range(3)]
    assert sizes == [[3], [2, 1], [1, 1, 1]]


def test_noise_is_independent_between_circuits_batches_and_calls():
    circuit, backend = replace(CIRCUITS[0], shots=400), samples.backend()
    values = np.array(
        [[result.means[0] for result in backend.run([circuit] * 30)] for _ in range(20)]
    )
    variance = samples.moments(circuit)[1][0, 0] / 400
    by_batch = values.reshape(20, 10, 3)
    for axis in range(3):
        assert by_batch.var(axis, ddof=1).mean() == pytest.approx(variance, rel=0.3)


def test_progress_counts_circuits(capsys):
    list(samples.backend(progress=True).run(CIRCUITS, total=12, label="Measuring"))
    assert "12/12" in capsys.readouterr().err


def test_retries_change_no_data_and_are_counted():
    device = Scripted(failing={1, 2, 5})
    data, resources = run(device)
    assert data == run(Scripted())[0]
    assert resources.circuits == sum(map(len, device.batches)) == 12 + 9
    assert resources.shots == 20 * 21


def test_a_lasting_failure_keeps_the_finished_batches(tmp_path):
    path, broken, mended = tmp_path / "run", Scripted(failing=range(2, 99)), Scripted()
    with pytest.raises(RuntimeError, match="ConnectionError: the line dropped") as caught:
        run(broken, path)
    assert str(path) in str(caught.value)
    assert len(broken.batches) == 2 + 1 + len(attempts.RETRY_PAUSES)
    data, resources = run(mended, path)
    assert data == run(Scripted())[0]
    assert len(mended.batches) == 2
    assert resources.circuits == 3 * len(broken.batches + mended.batches)


def test_a_programming_error_is_retried_only_once():
    device = Scripted(failing=range(99), error=TypeError("no such option"))
    with pytest.raises(RuntimeError, match=r"no such option.*Pass checkpoint="):
        run(device)
    assert len(device.batches) == 2


def test_ctrl_c_says_how_to_go_on(tmp_path):
    device = Scripted(failing={2}, error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt, match="Run the same call again"):
        run(device, tmp_path / "run")
    assert run(device, tmp_path / "run") == run(Scripted())
    assert len(device.batches) == 5


def test_a_full_disk_loses_no_batch(tmp_path, monkeypatch):
    device, sync = Scripted(), os.fsync

    def sync_until_full(descriptor):
        if len(device.batches) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_until_full)
        with pytest.raises(OSError, match=r"No space left.*checkpoint"):
            run(device, tmp_path / "run")
    assert run(device, tmp_path / "run") == run(Scripted())
    assert len(device.batches) == 4


def test_calls_that_depend_on_earlier_results_replay(tmp_path):
    def adaptive(device, rounds):
        with open_checkpoint(tmp_path / "run", {}, 0) as checkpoint:
            backend, angle = samples.backend(device, checkpoint=checkpoint), 1.0
            for _ in range(rounds):
                angle += next(backend.run(rotated(angle))).means[0]
        return angle

    first, second, third = Scripted(), Scripted(), Scripted()
    adaptive(first, 2)
    assert adaptive(second, 5) == adaptive(third, 5)
    assert [len(device.batches) for device in (first, second, third)] == [2, 3, 0]


def rotated(angle, name="RY", qubit=0, repeats=1, **changes):
    program = ((Block((Gate(name, (qubit,), angle),)), repeats),)
    return [replace(CIRCUITS[0], program=program, **changes)]


def rising_angles():
    return [circuit for step in range(5) for circuit in rotated(step * 0.6, shots=10_000)]


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    fixture = Path(__file__).parents[1] / "released/version1/low_level/checkpoint-v1.ckpt"
    device, path = Scripted(), shutil.copy(fixture, tmp_path)
    with open_checkpoint(path, {}, 0) as checkpoint:
        backend = samples.backend(device, checkpoint=checkpoint)
        results = list(backend.run(rising_angles()))
    for circuit, result in zip(rising_angles(), results, strict=True):
        means, covariance = samples.moments(circuit)
        assert result.means == pytest.approx(means, abs=0.03)
        assert result.covariance == pytest.approx(covariance, abs=0.03)
    assert list(map(len, device.batches)) == [2]
    assert (checkpoint.entropy, backend.resources.circuits) == (2**70, 3 + 2 * 2 + 2)


@pytest.mark.parametrize(
    "other",
    [
        rotated(1.000001),
        rotated(1.0, name="RX"),
        rotated(1.0, qubit=1),
        rotated(1.0, repeats=2),
        rotated(1.0, shots=21),
        rotated(1.0, readouts=samples.READOUTS[::-1]),
        rotated(1.0, readouts=(replace(samples.READOUTS[0], constant=0.0), samples.READOUTS[1])),
        rotated(1.0) * 2,
    ],
)
def test_a_stored_batch_answers_only_for_its_own_circuits(tmp_path, other):
    path, device = tmp_path / "run", Scripted()
    stored = run(device, path, rotated(1.0))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="holds other circuits"):
        run(device, path, other)
    assert path.read_bytes() == before
    assert run(device, path, rotated(1.0 + 1e-14)) == stored
    assert len(device.batches) == 1


def test_drift_does_not_follow_the_order_of_the_circuits():
    circuits = [circuit for angle in range(60) for circuit in rotated(angle / 20, shots=None)]
    orders = []
    for seed in (1, 1, 2):
        results = samples.backend(device := Scripted(), seed=seed).run(circuits)
        expected = [samples.moments(circuit)[0] for circuit in circuits]
        assert np.allclose([result.means for result in results], expected)
        tapes = [tape for batch in device.batches for tape in batch]
        orders.append([tape.operations[0].data[0] for tape in tapes][:60])
    assert orders[0] == orders[1] != orders[2]
    assert all(abs(np.corrcoef(order, range(60))[0, 1]) < 0.5 for order in orders)


@pytest.mark.parametrize("shots", [None, 50])
def test_counts_come_back_from_a_checkpoint(tmp_path, shots):
    def counts(device):
        circuits = [replace(one, shots=shots, needs_counts=True) for one in CIRCUITS[:4]]
        with open_checkpoint(tmp_path / "run", {}, 0) as checkpoint:
            backend = samples.backend(device, checkpoint=checkpoint)
            results = list(backend.run(circuits))
        found = [(one.counts.bits.tolist(), one.counts.frequencies.tolist()) for one in results]
        return found, samples.data(results), backend.resources

    assert counts(Scripted()) == counts(idle := Scripted())
    assert not idle.batches


def test_shots_above_the_limit_are_split_and_those_below_refused():
    device, circuit = Scripted(), replace(CIRCUITS[0], shots=2501)
    backend = samples.backend(device, hardware=dde.Hardware(min_shots=100, max_shots=1000))
    with pytest.raises(ValueError, match="at least 100 shots"):
        list(backend.run([circuit] * 5 + CIRCUITS[:1]))
    assert not device.batches
    (result,) = backend.run([circuit])
    assert sorted(t.shots.total_shots for batch in device.batches for t in batch) == [833, 834, 834]
    assert result.shots == result.counts.frequencies.sum() == backend.resources.shots == 2501
    assert result.covariance == pytest.approx(samples.moments(circuit)[1], abs=0.15)


@pytest.mark.parametrize(("taken", "warns"), [(199, False), (201, False), (50, True)])
def test_the_counts_that_came_are_used(taken, warns):
    class Careless(Scripted):
        def execute(self, circuits, execution_config=None):
            return super().execute([tape.copy(shots=taken) for tape in circuits])

    backend = samples.backend(device := Careless())
    (result,) = backend.run([replace(CIRCUITS[0], shots=200)])
    assert (result.shots, len(device.batches), bool(backend.warnings)) == (taken, 1, warns)


def test_refused_credentials_are_tried_once_and_cost_nothing(tmp_path):
    device = Scripted(failing={0}, error=PermissionError("no such key"))
    with pytest.raises(RuntimeError, match="no such key"):
        run(device, tmp_path / "run")
    assert len(device.batches) == 1
    assert run(device, tmp_path / "run")[1].circuits == 12


def test_a_budget_leaves_nothing_for_a_retry():
    device = Scripted(failing={0})
    with pytest.raises(RuntimeError, match="the line dropped"):
        list(samples.backend(device, has_budget=True).run(CIRCUITS))
    assert len(device.batches) == 1


def test_a_refused_run_leaves_its_checkpoint_to_the_corrected_call(tmp_path):
    with pytest.raises(ValueError, match="cannot apply"):
        run("default.qubit", tmp_path / "run", [samples.with_channel(CIRCUITS[0])])
    assert not (tmp_path / "run").read_bytes()


def test_the_device_of_an_unknown_vendor_is_not_paid_twice(monkeypatch):
    class Machine(qp.devices.Device):
        calls = 0

        def execute(self, circuits, execution_config=None):
            self.calls += 1
            raise TimeoutError("still queued")

    monkeypatch.setattr(plugins, "_plugin_packages", lambda: {__name__.partition(".")[0]})
    with pytest.raises(RuntimeError, match="still queued"):
        run(device := Machine())
    assert device.calls == 1
