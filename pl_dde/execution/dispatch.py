"""Get the report on each batch, in order: from the checkpoint, this process or the workers.

The workers are those of a pool or a Dask cluster, which stays the user's.
"""

import os
import sys
import traceback
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from pl_dde.data.resources import Resources
from pl_dde.execution import attempts, internals
from pl_dde.execution.batches import Batch, BatchReport, RefusedError, recall, remember
from pl_dde.execution.checkpoint import Checkpoint
from pl_dde.execution.devices import DeviceSource, source_in_worker
from pl_dde.execution.jobs import JobError

Finished = Generator[tuple[Batch, BatchReport], None, None]

# How far, in units of the work in flight, the workers may get ahead of a batch that is slow.
_LEAD = 8
_POLL_SECONDS = 0.5


class WorkerError(Exception):
    """A worker's error as text, since the error itself may not survive the way back."""


def as_executor(executor: Any) -> Executor:
    """The `executor` argument with the interface of `concurrent.futures`."""
    dask = sys.modules.get("distributed")
    if dask is not None and isinstance(executor, dask.Client):
        # Unless told otherwise, Dask takes equal calls for one and runs it once.
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), "
            f"or a Dask Client, not {executor!r}."
        )
    return executor


class Workers:
    """Submits batches to an executor. Threads share the user's device; processes get a copy."""

    def __init__(self, executor: Executor, source: DeviceSource) -> None:
        dask = sys.modules.get("distributed")
        self._executor = executor
        is_dask = dask is not None and isinstance(executor, dask.cfexecutor.ClientExecutor)
        self._client = internals.dask_client(executor) if is_dask else None
        self._source = source
        self._packed = None if isinstance(executor, ThreadPoolExecutor) else source.pack()

    def capacity(self) -> int:
        """The most batches to have in flight: one at work and one waiting for each worker."""
        if self._client is not None:
            # A cluster that scales on demand must see work before it has any worker.
            return 2 * max(sum(self._client.nthreads().values()), 1)
        return 2 * (internals.pool_size(self._executor) or os.cpu_count() or 1)

    def submit(self, batch: Batch) -> "Future[BatchReport]":
        if self._packed is None:
            return self._executor.submit(attempts.execute, self._source, batch)
        return self._executor.submit(_run_batch, self._packed, batch)

    def wait(self, futures: "Collection[Future[BatchReport]]") -> "set[Future[BatchReport]]":
        """The futures that are done, once any is. Those of a closed Dask client may never be."""
        while not (done := wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done):
            if self._client is not None and self._client.status in ("closing", "closed"):
                raise ConnectionError("the Dask client is closed")
        return done

    def track(self, cost: Resources) -> None:
        """Tell a tracker on the user's device what its copies have run."""
        device = self._source.instance
        if self._packed is not None and device is not None and device.tracker.active:
            shots = {"shots": cost.shots} if cost.shots else {}
            device.tracker.update(batches=1, executions=cost.circuits, **shots)
            device.tracker.record()


def _run_batch(packed: bytes, batch: Batch) -> BatchReport:
    report = attempts.execute(source_in_worker(packed), batch)
    error = report.failure
    if error is None or isinstance(error, RefusedError):
        return report
    failure = WorkerError(f"{type(error).__name__}: {error}")
    failure.add_note("".join(traceback.format_exception(error)))
    return replace(report, failure=failure)


def serially(
    work: Iterator[Batch], execute: Callable[[Batch], BatchReport], checkpoint: Checkpoint
) -> Finished:
    """Run the missing batches here. Each is on disk before the next starts."""
    for batch in work:
        report = recall(checkpoint, batch)
        if not report.results:
            report = _store(checkpoint, batch, report, execute(batch))
        yield batch, report


def spread(work: Iterator[Batch], workers: Workers, checkpoint: Checkpoint) -> Finished:
    """Run the missing batches on the workers. Each is put on disk as soon as it is back."""
    pending = _PendingBatches(workers, checkpoint)
    try:
        while pending.fill(work):
            if not pending.queue[0].report.results:
                pending.collect_next()
            while pending.queue and pending.queue[0].report.results:
                slot = pending.queue.popleft()
                yield slot.batch, slot.report
    except Exception:
        # What is in flight is paid for, so it is worth the wait if there is a place to keep it.
        pending.keep_finished(patiently=checkpoint.path is not None)
        raise
    except KeyboardInterrupt:
        pending.keep_finished(patiently=False)
        raise
    finally:
        for future in pending.running:
            future.cancel()


@dataclass(eq=False)
class _Slot:
    batch: Batch
    report: BatchReport


class _PendingBatches:
    """The batches that are under way.

    Attributes:
        queue: All of them, in the order in which they are due.
        running: Those that the workers have.
    """

    def __init__(self, workers: Workers, checkpoint: Checkpoint) -> None:
        self._workers, self._checkpoint = workers, checkpoint
        self.queue: deque[_Slot] = deque()
        self.running: dict[Future[BatchReport], _Slot] = {}

    def fill(self, work: Iterator[Batch]) -> bool:
        """Take on as many batches as there is room for. False once all are done."""
        with self._failing_as("The executor does not answer"):
            capacity = self._workers.capacity()
        while len(self.running) < capacity and len(self.queue) < _LEAD * capacity:
            if (batch := next(work, None)) is None:
                break
            slot = _Slot(batch, recall(self._checkpoint, batch))
            self.queue.append(slot)
            if not slot.report.results:
                with self._failing_as("The executor takes no work"):
                    self.running[self._workers.submit(batch)] = slot
        return bool(self.queue)

    def collect_next(self) -> None:
        """Wait until a batch is back, and keep all that are."""
        with self._failing_as("The executor does not answer"):
            done = self._workers.wait(self.running)
        for future in done:
            self._collect(future)

    def keep_finished(self, *, patiently: bool) -> None:
        """Keep what can be kept of a run that is already ending with an error."""
        futures = {future for future in self.running if patiently or future.done()}
        with suppress(ConnectionError):
            while futures:
                done = self._workers.wait(futures)
                futures -= done
                for future in done:
                    # Ctrl-C reaches a pool's workers too, which send it back for their batch.
                    with suppress(Exception):
                        if future.exception() is None:
                            self._collect(future)

    def _collect(self, future: "Future[BatchReport]") -> None:
        slot = self.running.pop(future)
        with self._failing_as("The executor lost a batch"):
            report = future.result()
        self._workers.track(report.cost)
        slot.report = _store(self._checkpoint, slot.batch, slot.report, report)

    @contextmanager
    def _failing_as(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise _stopped(what, error, self._checkpoint) from error


def _store(
    checkpoint: Checkpoint, batch: Batch, earlier: BatchReport, report: BatchReport
) -> BatchReport:
    """Keep a new report, with the cost of failures in `earlier` runs. Raise if it failed too."""
    if isinstance(report.failure, RefusedError):
        raise report.failure
    report = replace(report, cost=earlier.cost + report.cost)
    remember(checkpoint, batch, report)
    if report.failure is not None:
        what = f"A batch of {len(batch.circuits)} circuits failed"
        raise _stopped(what, report.failure, checkpoint) from report.failure
    return report


def _stopped(what: str, error: BaseException, checkpoint: Checkpoint) -> RuntimeError:
    cause = (
        str(error)
        if isinstance(error, WorkerError | JobError)
        else f"{type(error).__name__}: {error}"
    )
    return RuntimeError(f"{what} ({cause}). {checkpoint.advice}")
