"""Run a batch as jobs in a vendor's queue, so that nothing is paid for twice.

Each job has a record in the checkpoint, which is rewritten at each step: before it is submitted,
once it has an id, and once it has ended. No job is submitted again within a call. A later call
collects the jobs that have an id, and submits only the tapes that have neither a job nor a result.
"""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import count, islice
from typing import Any, Literal, NamedTuple

import numpy as np
import pennylane as qp

from pl_dde.data.resources import Resources
from pl_dde.execution import attempts, internals
from pl_dde.execution.batches import Batch, BatchReport, RefusedError, remember
from pl_dde.execution.checkpoint import Checkpoint
from pl_dde.execution.transforms import cost_of, expand, is_barrier, one_barrier, with_barriers
from pl_dde.problem.operators import Wires

Histogram = dict[str, int]
"""How often each bitstring came on the wires that a tape measures."""

# The service was too busy to look at the request, so it made no job.
_BUSY = (429, 503)
# A wait of this many seconds had contact with the service, so its failure is a new one.
_LONG_WAIT = 60


class JobError(Exception):
    """A job gave no result, or not yet. The text says what a further call will do."""


class JobFailedError(JobError):
    """The service says that the job has ended without results."""


class JobLostError(JobError):
    """The job may have run, but its results cannot be fetched."""


class JobLimits(NamedTuple):
    """What a service takes in one job, and how many jobs to keep in its queue.

    Attributes:
        least_shots: Circuits with fewer shots in all go as a job each.
    """

    in_queue: int
    circuits: float = np.inf
    shots: float = np.inf
    gates: float = np.inf
    least_shots: int = 0
    equal_shots: bool = True


class Service(ABC):
    """A vendor's queue, reached with the client, credentials and options of its plugin's device.

    Attributes:
        gates: The names of the gates that the service takes.
        limits: Of one job.
        shot_limits: The fewest and the most shots for one circuit.
        keeps_barriers: False if its compiler may cancel gates across a barrier, where that matters.
        is_free: Whether jobs are simulated in this process, and end with it.
    """

    gates: Collection[str]
    limits: JobLimits
    shot_limits: tuple[int | None, int | None] = (None, None)
    keeps_barriers = True
    is_free = False

    def check(self, shots: Collection[int]) -> list[str]:
        """Warn of options that harm a run with these numbers of shots, or raise `RefusedError`."""
        return []

    @abstractmethod
    def compile(
        self, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> tuple[Any, Resources | None]:
        """What `submit` sends, and the size of its largest circuit if that has changed."""

    @abstractmethod
    def submit(self, compiled: Any) -> str:
        """Make one job, with a single request, and return its id."""

    @abstractmethod
    def collect(
        self, job: str, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> list[Histogram | None]:
        """Wait for a job of this or an earlier process. A tape that failed alone has `None`."""

    @abstractmethod
    def cancel(self, job: str) -> None:
        """Take a job of this process out of the queue."""


@dataclass
class _Job:
    """A job's record. Its `tapes` are indices into those of its batch."""

    number: int
    tapes: list[int]
    seed: int
    state: Literal["submitting", "queued", "ended"] = "submitting"
    id: str = ""
    size: dict[str, int] = field(default_factory=dict)
    histograms: list[Histogram | None] = field(default_factory=list)
    is_lost: bool = False


def run_jobs(
    service: Service, device: Any, batch: Batch, wires: Wires, checkpoint: Checkpoint
) -> BatchReport:
    """Run the batch. A failure is returned.

    The `wires` are all that it uses, and start with those of circuits that are not placed.
    """
    try:
        with qp.QueuingManager.stop_recording():
            parts = [expand(device, c, c.wires or wires, compiles=True) for c in batch.circuits]
            tapes = [_for_service(service, device, t, wires) for one in parts for t in one.tapes]
        if checkpoint.get(batch.key) is None:
            # The jobs' records answer for these circuits only, which this record identifies.
            remember(checkpoint, batch, BatchReport())
        histograms, cost = _Queue(service, device, batch, tapes, checkpoint).run()
    except (JobError, RefusedError) as error:
        return BatchReport(failure=error)
    left = iter(histograms)
    return BatchReport([part.read(list(islice(left, len(part.tapes)))) for part in parts], cost)


def _for_service(service: Service, device: Any, tape: Any, wires: Wires) -> Any:
    """The tape in the service's gates. Services refuse idle wires, and circuits without angles."""
    if any(g.name not in service.gates and not is_barrier(g) for g in tape.operations):
        try:
            (tape,), _ = qp.devices.preprocess.decompose(
                tape, lambda gate: gate.name in service.gates or is_barrier(gate)
            )
        except (qp.exceptions.DeviceError, RecursionError) as error:
            name = internals.name_of(device)
            raise RefusedError(f"{name} cannot run the circuits: {error}") from error
    gates = [gate for gate in tape.operations if gate.name != "GlobalPhase"]
    busy = {wire for gate in gates if not is_barrier(gate) for wire in gate.wires.labels}
    idle = [wire for wire in wires if wire not in busy]
    if not idle and not any(gate.num_params for gate in gates):
        idle = list(wires[:1])
    gates = [*(qp.RZ(0.0, wires=[wire]) for wire in idle), *gates]
    tape = qp.tape.QuantumScript(gates, tape.measurements, tape.shots, trainable_params=[])
    return with_barriers(tape, one_barrier)


class _Queue:
    """The jobs of one batch."""

    def __init__(
        self, service: Service, device: Any, batch: Batch, tapes: list[Any], checkpoint: Checkpoint
    ) -> None:
        self._service, self._device, self._batch = service, device, batch
        self._tapes, self._checkpoint = tapes, checkpoint
        self._jobs: list[_Job] = []
        for number in count():
            if (stored := checkpoint.get_json(f"{batch.key}/job/{number}")) is None:
                break
            self._jobs.append(_Job(**stored))
        self._waiting = deque(job for job in self._jobs if job.state == "queued")

    def run(self) -> tuple[list[Histogram], Resources]:
        try:
            self._settle_earlier_call()
            for indices in self._cut([i for i, one in enumerate(self._histograms()) if not one]):
                if len(self._waiting) >= self._service.limits.in_queue:
                    self._collect_next(attempts.RETRY_PAUSES)
                self._submit(indices)
            while self._waiting:
                self._collect_next(attempts.RETRY_PAUSES)
        except BaseException as error:
            self._wind_up(is_interrupted=not isinstance(error, Exception))
            raise
        return self._histograms(), sum(map(self._cost, self._jobs), Resources())

    def _settle_earlier_call(self) -> None:
        for job in self._jobs:
            if job.state == "submitting":
                self._save(job, state="ended")
                if not self._service.is_free:
                    raise JobError(
                        "an earlier call ended while it submitted a job, which may exist. Cancel "
                        "it with the vendor if it does: a further call submits its circuits again"
                    )
        while self._waiting:
            try:
                self._collect_next(attempts.RETRY_PAUSES)
            except JobLostError:
                if not self._service.is_free:
                    raise

    def _cut(self, indices: list[int]) -> list[list[int]]:
        """As few jobs as the service takes, in the order of their first tapes."""
        limits = self._service.limits
        jobs: list[list[int]] = []
        filling: dict[int, tuple[list[int], int, int]] = {}
        for index in indices:
            own_shots, own_gates = self._tapes[index].shots.total_shots, len(self._tapes[index])
            kind = own_shots if limits.equal_shots else 0
            job, shots, gates = filling.get(kind, ([], 0, 0))
            is_full = shots + own_shots > limits.shots or gates + own_gates > limits.gates
            if not job or is_full or len(job) >= limits.circuits:
                job, shots, gates = [], 0, 0
                jobs.append(job)
            job.append(index)
            filling[kind] = job, shots + own_shots, gates + own_gates
        return [part for job in jobs for part in self._large_enough(job)]

    def _large_enough(self, job: list[int]) -> Iterator[list[int]]:
        shots = sum(self._tapes[index].shots.total_shots for index in job)
        yield from [job] if shots >= self._service.limits.least_shots else ([i] for i in job)

    def _submit(self, indices: list[int]) -> None:
        # The seed follows the tapes, and not the number of jobs that failed before.
        root = self._batch.seed
        seeds = np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, 1, indices[0]))
        job = _Job(len(self._jobs), indices, int(seeds.generate_state(1)[0]) // 4 + 1)
        try:
            compiled, size = self._service.compile(self._of(job), self._batch.layout, job.seed)
        except Exception as error:
            name = internals.name_of(self._device)
            raise RefusedError(f"{name} cannot compile the circuits: {error}") from error
        self._jobs.append(job)
        self._save(job, size=asdict(size or cost_of(self._of(job))))
        try:
            identifier = self._submit_when_free(compiled)
        except Exception as error:
            self._save(job, state="ended")
            is_answered = (
                attempts.is_unauthorised(error) or (attempts.http_status(error) or 500) < 500
            )
            fate = (
                "" if is_answered else ". If the job was made after all, cancel it with the vendor"
            )
            raise JobError(f"a job could not be submitted: {_cause(error)}{fate}") from error
        self._waiting.append(job)
        self._save(job, state="queued", id=identifier)

    def _submit_when_free(self, compiled: Any) -> str:
        for pause in attempts.RETRY_PAUSES:
            try:
                return self._service.submit(compiled)
            except Exception as error:
                if attempts.http_status(error) not in _BUSY:
                    raise
            time.sleep(pause)
        return self._service.submit(compiled)

    def _collect_next(self, pauses: Sequence[float]) -> None:
        job = self._waiting[0]
        again = "A further call submits its circuits again"
        try:
            histograms = self._wait(job, pauses)
        except (JobFailedError, JobLostError) as error:
            self._waiting.popleft()
            self._save(job, state="ended", is_lost=isinstance(error, JobLostError))
            raise type(error)(f"job {job.id} {error}. {again}") from error
        except Exception as error:
            what = f"job {job.id} could not be fetched: {_cause(error)}. It is not submitted again"
            raise JobError(what) from error
        self._waiting.popleft()
        self._save(job, state="ended", histograms=histograms)
        self._track(job)
        if failed := sum(not histogram for histogram in histograms):
            raise JobFailedError(f"{failed} circuits of job {job.id} failed. {again}")

    def _wait(self, job: _Job, pauses: Sequence[float]) -> list[Histogram | None]:
        """Asking again for a job's result costs nothing."""
        left = list(pauses)
        while True:
            start = time.monotonic()
            try:
                return self._service.collect(job.id, self._of(job), self._batch.layout, job.seed)
            except Exception as error:
                if isinstance(error, JobError) or attempts.is_unauthorised(error):
                    raise
                left = list(pauses) if time.monotonic() - start > _LONG_WAIT else left
                if not left and attempts.http_status(error) == 404 and pauses:
                    raise JobLostError("is not known to the service") from error
                if not left:
                    raise
            time.sleep(left.pop(0))

    def _wind_up(self, *, is_interrupted: bool) -> None:
        """Keep what the queued jobs bring if there is a place for it, and else cancel them."""
        for job in list(self._waiting):
            with suppress(Exception):
                if self._checkpoint.path is None:
                    self._service.cancel(job.id)
                elif not is_interrupted and self._waiting[0] is job:
                    self._collect_next(())

    def _save(self, job: _Job, **changes: Any) -> None:
        vars(job).update(changes)
        self._checkpoint.put_json(f"{self._batch.key}/job/{job.number}", vars(job))

    def _of(self, job: _Job) -> list[Any]:
        return [self._tapes[index] for index in job.tapes]

    def _histograms(self) -> list[Histogram]:
        found: list[Histogram] = [{} for _ in self._tapes]
        for job in self._jobs:
            for index, histogram in zip(job.tapes, job.histograms, strict=False):
                found[index] = histogram or found[index]
        return found

    def _billed(self, job: _Job) -> list[Any]:
        """The tapes that ran, or may have. Vendors do not charge for those that failed."""
        if job.is_lost and not self._service.is_free:
            return self._of(job)
        return [tape for tape, one in zip(self._of(job), job.histograms, strict=False) if one]

    def _cost(self, job: _Job) -> Resources:
        if not (tapes := self._billed(job)):
            return Resources()
        return cost_of(tapes, Resources(**job.size))

    def _track(self, job: _Job) -> None:
        if (tracker := self._device.tracker).active:
            tracker.update(batches=1)
            for tape in self._billed(job):
                resources = tape.specs["resources"]
                tracker.update(executions=1, shots=tape.shots.total_shots, resources=resources)
            tracker.record()


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, JobError) else f"{type(error).__name__}: {error}"
