"""Whole runs through the public interface, and real processes to run them in."""

import multiprocessing
import os
import signal
from contextlib import contextmanager, suppress
from functools import partial
from unittest.mock import patch

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.execution import batches
from tests.execution import samples

H = 0.7 * qp.X("a") @ qp.Y("b") + 0.9 * qp.Z("a") - 0.3 * qp.Z("b") + 0.2 * qp.I("a")

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX processes and signals")

# Each child forks from a server that has imported the libraries, and has no threads to inherit.
PROCESSES = multiprocessing.get_context("forkserver" if hasattr(os, "fork") else "spawn")
multiprocessing.set_forkserver_preload(["pennylane_lightning.lightning_qubit", "pl_dde"])


def fixed_shots(batch_size=6, **options):
    """Some twenty batches, of few circuits each."""
    defaults = {"evolution": dde.Trotter(1), "grid": dde.TimeGrid(1, 0.2), "shots": 100, "seed": 3}
    with patch.object(batches, "MAX_CIRCUITS", batch_size):
        return dde.measure(H, "10", qp.Z("a"), **defaults | options)


def exact(**options):
    return fixed_shots(shots=None, **options)


def budget(**options):
    return fixed_shots(shots=dde.Budget(50_000), grid=dde.TimeGrid(3, 0.5), **options)


def _ansatz(angles):
    qp.RY(angles[0], 0)
    qp.RZ(angles[1], 0)


def mclachlan(**options):
    return dde.measure(
        0.3 * qp.X(0) + qp.Z(0),
        dde.AnsatzState(_ansatz, np.array([1.2, 0.3])),
        qp.X(0),
        evolution=dde.McLachlan(step=0.05),
        grid=dde.TimeGrid(0.2, 0.2),
        shots=20_000,
        seed=3,
        **options,
    )


def tebd(**options):
    chain = dde.models.heisenberg(4, periodic=False, seed=1)
    grid = dde.TimeGrid(12, 0.2)
    return dde.measure(chain, "0101", qp.Z(1), evolution=dde.TEBD(), grid=grid, **options)


def content(data):
    """All that a user gets from the correlators, in a form that compares bit for bit."""
    noise = data._dataset.noise
    variances = None if noise is None else noise.b.variance.tobytes()
    return data.A.tobytes(), data.B.tobytes(), variances, data.resources, data.method


def watched(log, stall_at=None):
    """Builds lightning devices that log their batches, and hang from batch `stall_at` on."""
    return partial(_watched, log, stall_at)


def _watched(log, stall_at):
    device = qp.device("lightning.qubit")
    run = device.execute

    def execute(circuits, execution_config=None):
        with log.open("a") as file:
            file.write(f"{os.getpid()} {len(circuits)}\n")
        if stall_at is not None and len(logged(log)) >= stall_at:
            samples.wait_until(log.with_suffix(".released").exists)
        return run(circuits, execution_config)

    device.execute = execute
    return device


def release(log):
    """Let the devices that hang go on."""
    log.with_suffix(".released").touch()


def logged(log):
    """The process id and the size of each batch that a `watched` device has started."""
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def wait_for_batches(log, count, process):
    samples.wait_until(lambda: len(logged(log)) >= count or not process.is_alive())
    assert process.is_alive()


@contextmanager
def in_child(function, *args, **options):
    """Start the call in a process group of its own, which is killed on leaving."""
    process = PROCESSES.Process(target=_lead_group, args=(function, args, options))
    process.start()
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()


def _lead_group(function, args, options):
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    function(*args, **options)
