"""Whole runs on a process pool and on a Dask cluster, and with a device that fails."""

import os
import signal
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.execution import attempts
from pl_dde.execution.dispatch import Workers
from tests.execution import samples, whole_runs
from tests.execution.whole_runs import content, logged, watched


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, whole_runs.PROCESSES) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}),
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connection,
    ):
        yield connection


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call", [whole_runs.fixed_shots, whole_runs.exact, whole_runs.budget, whole_runs.mclachlan]
)
def test_workers_give_the_serial_data_and_stay_open(executor, call, tmp_path):
    spread = call(device=watched(tmp_path / "log"), executor=executor)
    assert content(spread) == content(call(device="lightning.qubit"))
    assert os.getpid() not in dict(logged(tmp_path / "log"))
    assert executor.submit(abs, -1).result() == 1


def test_threads_share_a_device_with_labelled_wires():
    device = qp.device("lightning.qubit", wires=["a", "b", "ancilla"])
    with ThreadPoolExecutor(4) as threads:
        shared = whole_runs.fixed_shots(device=device, executor=threads)
    assert content(shared) == content(whole_runs.fixed_shots(device=device))


def dying_once(folder):
    """A device whose process is killed in the fifth batch of the run."""
    device = watched(folder / "log")()
    run = device.execute

    def execute(circuits, execution_config=None):
        results = run(circuits, execution_config)
        if len(logged(folder / "log")) >= 5 and not (folder / "killed").exists():
            (folder / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return results

    device.execute = execute
    return device


@pytest.mark.slow
def test_a_killed_dask_worker_changes_nothing(client, tmp_path):
    spread = whole_runs.fixed_shots(device=partial(dying_once, tmp_path), executor=client)
    assert (tmp_path / "killed").exists()
    assert content(spread) == content(whole_runs.fixed_shots(device="lightning.qubit"))


@pytest.mark.slow
def test_a_lost_connection_names_the_checkpoint(client, tmp_path):
    log, path = tmp_path / "log", tmp_path / "run"
    connection = type(client)(client.scheduler.address, set_as_default=False)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(
            whole_runs.fixed_shots, device=watched(log, 6), executor=connection, checkpoint=path
        )
        samples.wait_until(lambda: len(logged(log)) >= 6)
        connection.close()
        whole_runs.release(log)
        with pytest.raises(RuntimeError, match="kept in the checkpoint"):
            run.result(timeout=120)
    resumed = whole_runs.fixed_shots(device="lightning.qubit", checkpoint=path)
    assert content(resumed) == content(whole_runs.fixed_shots(device="lightning.qubit"))


@pytest.mark.slow
def test_batches_that_a_closed_client_never_answers_do_not_hang(client, tmp_path, monkeypatch):
    connection = type(client)(client.scheduler.address, set_as_default=False)

    def unanswered(workers, batch):
        connection.close()
        return Future()

    monkeypatch.setattr(Workers, "submit", unanswered)
    with pytest.raises(RuntimeError, match="client is closed"):
        whole_runs.fixed_shots(
            device="lightning.qubit", executor=connection, checkpoint=tmp_path / "run"
        )


def flaky(log):
    """A device that runs every third batch in vain."""
    device = watched(log)()
    run, calls = device.execute, iter(range(10**6))

    def execute(circuits, execution_config=None):
        results = run(circuits, execution_config)
        if next(calls) % 3 == 1:
            raise TimeoutError("the queue is full")
        return results

    device.execute = execute
    return device


@pytest.mark.parametrize("on_workers", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_flaky_device_changes_only_the_cost(request, on_workers, tmp_path):
    log, pool = tmp_path / "log", request.getfixturevalue("pool") if on_workers else None
    data = whole_runs.fixed_shots(device=partial(flaky, log), executor=pool)
    steady = whole_runs.fixed_shots(device="lightning.qubit")
    assert content(data)[:3] == content(steady)[:3]
    assert steady.resources.circuits < data.resources.circuits == sum(n for _, n in logged(log))
    assert data.resources.shots == 100 * data.resources.circuits


def test_an_outage_names_its_cause_and_keeps_the_finished_work(tmp_path, monkeypatch):
    monkeypatch.setattr(attempts, "RETRY_PAUSES", (0.0, 0.0))
    options = {"checkpoint": tmp_path / "run", "grid": dde.TimeGrid(0.2, 0.2), "batch_size": 3}
    broken, mended = samples.Scripted(failing=range(2, 99)), samples.Scripted()
    with pytest.raises(RuntimeError, match=rf"the line dropped.*{tmp_path / 'run'}"):
        whole_runs.fixed_shots(device=broken, **options)
    data = whole_runs.fixed_shots(device=mended, **options)
    steady = whole_runs.fixed_shots(device="default.qubit", **options | {"checkpoint": None})
    assert content(data)[:3] == content(steady)[:3]
    first, second, *tries = map(len, broken.batches)
    assert tries == list(map(len, mended.batches)) * 3
    assert first + second + tries[0] == steady.resources.circuits
    assert data.resources.circuits == sum(map(len, broken.batches + mended.batches))
