import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from itertools import islice, repeat

import pennylane as qp
import pytest

from pl_dde.execution import batches
from pl_dde.execution.checkpoint import open_checkpoint
from tests.execution import samples

pytestmark = pytest.mark.usefixtures("small_batches")

CIRCUITS = samples.circuits(20, shots=50) + samples.circuits(4)


def run(device="lightning.qubit", **options):
    backend = samples.backend(device, **options)
    return samples.data(backend.run(CIRCUITS)), backend.resources


def forked_pool():
    if not hasattr(os, "fork"):
        pytest.skip("needs POSIX processes")
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork"))


def used_lightning():
    device = qp.device("lightning.qubit", wires=3)
    qp.execute([qp.tape.QuantumScript([qp.X(0)], [qp.probs(wires=0)])], device)
    return device


@pytest.mark.parametrize("pool", [partial(ThreadPoolExecutor, 2), forked_pool])
def test_executors_give_the_serial_data_and_stay_open(pool):
    devices = ["lightning.qubit", used_lightning(), lambda: qp.device("lightning.qubit", seed=0)]
    with pool() as executor:
        for device in devices:
            assert run(device, executor=executor) == run()


@pytest.mark.parametrize("pool", [partial(ThreadPoolExecutor, 2), forked_pool])
def test_a_tracker_counts_what_the_workers_ran(pool):
    device = qp.device("default.qubit")
    with pool() as executor, qp.Tracker(device) as tracker:
        _, resources = run(device, executor=executor)
    assert tracker.totals["executions"] == resources.circuits == 24
    assert tracker.totals["shots"] == resources.shots == 1000


def test_work_in_flight_is_bounded(monkeypatch):
    monkeypatch.setattr(batches, "ROUND_CIRCUITS", 3)
    drawn = []
    endless = (drawn.append(circuit) or circuit for circuit in repeat(CIRCUITS[0]))
    with ThreadPoolExecutor(1) as executor:
        list(islice(samples.backend(executor=executor).run(endless), 1))
    assert len(drawn) == 2 * 3


def test_later_batches_are_kept_while_the_first_is_awaited(tmp_path):
    first_batch = threading.Lock()

    with open_checkpoint(tmp_path / "run", {}, 0) as checkpoint, ThreadPoolExecutor(2) as executor:

        class Stalling(samples.Scripted):
            def execute(self, circuits, execution_config=None):
                if circuits[0].shots.total_shots == 7 and first_batch.acquire(blocking=False):
                    samples.wait_until(lambda: "batch/0/4" in checkpoint._spans)
                return super().execute(circuits, execution_config)

        circuits = samples.circuits(1, shots=7) + CIRCUITS
        results = samples.backend(Stalling, executor=executor, checkpoint=checkpoint).run(circuits)
        assert samples.data(results) == samples.data(samples.backend("default.qubit").run(circuits))


def test_a_failure_keeps_the_batches_in_flight(tmp_path):
    class Picky(samples.Scripted):
        def execute(self, circuits, execution_config=None):
            if circuits[0].shots.total_shots == 7:
                raise OSError("seven shots")
            return super().execute(circuits, execution_config)

    circuits, mended = samples.circuits(1, shots=7) + CIRCUITS[:9], samples.Scripted()
    with open_checkpoint(tmp_path / "run", {}, 0) as checkpoint, forked_pool() as executor:
        with pytest.raises(RuntimeError, match=r"\(OSError: seven shots\).*checkpoint"):
            list(samples.backend(Picky, executor=executor, checkpoint=checkpoint).run(circuits))
        list(samples.backend(mended, checkpoint=checkpoint).run(circuits))
    assert list(map(len, mended.batches)) == [1]


def test_a_killed_pool_names_the_checkpoint(tmp_path):
    class Fatal(samples.Scripted):
        def execute(self, circuits, execution_config=None):
            os.kill(os.getpid(), signal.SIGKILL)

    with (
        open_checkpoint(tmp_path / "run", {}, 0) as checkpoint,
        forked_pool() as executor,
        pytest.raises(RuntimeError, match=r"BrokenProcessPool.*kept in the checkpoint"),
    ):
        run(Fatal, executor=executor, checkpoint=checkpoint)


def test_what_workers_cannot_take_is_refused_at_once():
    noisy = qp.noise.insert(qp.device("default.mixed"), qp.BitFlip, 0.1)
    with forked_pool() as executor, pytest.raises(TypeError, match="function that builds it"):
        samples.backend(noisy, executor=executor)
    with pytest.raises(TypeError, match="executor must be"):
        samples.backend(executor=4)
