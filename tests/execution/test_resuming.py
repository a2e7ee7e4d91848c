"""Runs that are killed, interrupted or starved of disk, in real processes."""

import multiprocessing
import os
import signal
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.execution.checkpoint import scan_records
from tests.execution import whole_runs
from tests.execution.whole_runs import content, in_child, logged, wait_for_batches, watched

pytestmark = whole_runs.needs_fork

KILLS = 3
WORKERS = 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "batches.log"


def unbroken(call, log):
    """What the call gives in one go, and its number of batches."""
    log = log.with_suffix(".unbroken")
    return content(call(device=watched(log))), len(logged(log))


def serially(call, **options):
    call(**options)


def on_a_pool(call, **options):
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("fork")) as pool:
        call(executor=pool, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "run", "in_flight"),
    [
        (whole_runs.fixed_shots, serially, 1),
        (whole_runs.budget, serially, 1),
        (whole_runs.mclachlan, serially, 1),
        (whole_runs.fixed_shots, on_a_pool, 2 * WORKERS),
    ],
)
def test_a_run_killed_at_random_resumes_bit_for_bit(path, log, call, run, in_flight):
    expected, batches = unbroken(call, log)
    rng = np.random.default_rng(7)
    for share in np.array_split(np.arange(2, batches - 2), KILLS):
        moment = max(rng.choice(share), len(logged(log)) + 1)
        device = watched(log, stall_at=moment + 2)
        with in_child(run, call, device=device, checkpoint=path) as child:
            wait_for_batches(log, moment, child)
            time.sleep(rng.uniform(0, 0.02))
        assert child.exitcode == -signal.SIGKILL
    assert content(call(device=watched(log), checkpoint=path)) == expected
    assert batches <= len(logged(log)) <= batches + KILLS * in_flight


def tebd_killed_at_write(number, path):
    writes, sync = count(1), os.fsync

    def sync_or_die(descriptor):
        if next(writes) == number:
            os.kill(os.getpid(), signal.SIGKILL)
        sync(descriptor)

    os.fsync = sync_or_die
    whole_runs.tebd(checkpoint=path)


def keys(path):
    with path.open("rb") as file:
        return [key for key, _ in scan_records(file, 0)]


@pytest.mark.slow
def test_a_killed_tebd_evolution_resumes_bit_for_bit(path):
    whole = path.with_name("whole")
    expected = content(whole_runs.tebd(checkpoint=whole))
    with in_child(tebd_killed_at_write, len(keys(whole)) // 2, path) as child:
        child.join()
    assert child.exitcode == -signal.SIGKILL
    assert 2 < len(keys(path)) < len(keys(whole))
    assert content(whole_runs.tebd(checkpoint=path)) == expected
    # Work that was done twice would be in the file twice.
    assert keys(path) == keys(whole)


def test_a_torn_record_is_run_again_and_a_run_without_a_seed_resumes(path, log):
    first = content(whole_runs.fixed_shots(device=watched(log), checkpoint=path, seed=None))
    batches = len(logged(log))
    path.write_bytes(path.read_bytes()[:-9])
    for _ in range(2):
        assert (
            content(whole_runs.fixed_shots(device=watched(log), checkpoint=path, seed=None))
            == first
        )
        assert len(logged(log)) == batches + 1


@pytest.mark.slow
def test_a_second_run_is_refused_while_the_first_lives(path, log):
    expected, batches = unbroken(whole_runs.fixed_shots, log)
    with in_child(
        whole_runs.fixed_shots, device=watched(log, stall_at=4), checkpoint=path
    ) as first:
        wait_for_batches(log, 4, first)
        before = path.read_bytes()
        with pytest.raises(ValueError, match="in use by another run"):
            whole_runs.fixed_shots(device=watched(log), checkpoint=path)
        assert path.read_bytes() == before
    assert content(whole_runs.fixed_shots(device=watched(log), checkpoint=path)) == expected
    assert len(logged(log)) == batches + 1


def with_errors_in(file, run, call, **options):
    with file.open("w") as errors:
        os.dup2(errors.fileno(), 2)
    run(call, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "at_work", "in_flight"), [(serially, 1, 1), (on_a_pool, WORKERS, 2 * WORKERS)]
)
def test_ctrl_c_says_how_to_go_on(path, log, run, at_work, in_flight):
    expected, batches = unbroken(whole_runs.fixed_shots, log)
    errors, options = path.with_name("stderr"), {"device": watched(log, 8), "checkpoint": path}
    with in_child(with_errors_in, errors, run, whole_runs.fixed_shots, **options) as child:
        wait_for_batches(log, 7 + at_work, child)
        os.killpg(child.pid, signal.SIGINT)  # As a terminal does.
        whole_runs.release(log)
        child.join()
    assert f"checkpoint {path}. Run the same call again" in errors.read_text()
    assert content(whole_runs.fixed_shots(device=watched(log), checkpoint=path)) == expected
    assert len(logged(log)) <= batches + in_flight


def on_a_small_disk(size, errors, then_freed, **options):
    import resource

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    with pytest.raises(OSError, match="too large") as caught:
        whole_runs.fixed_shots(**options)
    errors.write_text(str(caught.value))
    if then_freed:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        whole_runs.fixed_shots(**options)


@pytest.mark.slow
@pytest.mark.parametrize(("same_process", "repeats"), [(True, 0), (False, 1)])
def test_a_full_disk_loses_no_written_batch(path, log, same_process, repeats):
    expected, batches = unbroken(whole_runs.fixed_shots, log)
    errors, options = path.with_name("error"), {"device": watched(log), "checkpoint": path}
    with in_child(on_a_small_disk, 8000, errors, same_process, **options) as child:
        child.join()
    assert child.exitcode == 0
    assert str(path) in errors.read_text()
    assert content(whole_runs.fixed_shots(**options)) == expected
    assert len(logged(log)) == batches + repeats


SMALL = {
    "hamiltonian": whole_runs.H,
    "state": "10",
    "observables": qp.Z("a"),
    "evolution": dde.Trotter(1),
    "grid": dde.TimeGrid(0.2, 0.2),
    "device": "lightning.qubit",
    "shots": 10,
    "seed": 1,
}


def test_another_estimator_and_executor_use_the_same_checkpoint(path, log):
    call = SMALL | {"device": watched(log), "checkpoint": path}
    data = dde.measure(**call)
    with ThreadPoolExecutor(1) as thread, warnings.catch_warnings(action="ignore"):
        result = dde.distill(**call, estimator=dde.Contraction(2), executor=thread)
    assert content(result.data) == content(data)
    assert len(logged(log)) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"hamiltonian": whole_runs.H + 1e-9 * qp.Z("a")},
        {"hamiltonian": whole_runs.H + qp.I("a")},
        {"state": "01"},
        {"observables": qp.Z("b")},
        {"evolution": dde.Trotter(1, order=1)},
        {"grid": dde.TimeGrid(0.4, 0.2)},
        {"device": "default.qubit"},
        {"device": None},
        {"shots": 11},
        {"shots": dde.Budget(1000)},
        {"seed": 2},
        {"protocol": dde.HadamardTest("baseline")},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_of_another_call_is_refused_and_untouched(path, change):
    dde.measure(**SMALL, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"different problem.*{next(iter(change))}"):
        dde.measure(**SMALL | change, checkpoint=path)
    assert path.read_bytes() == before
