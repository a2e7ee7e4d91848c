"""Run circuits on a PennyLane device: check them, shuffle them, and run them in batches."""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from pl_dde._utils.progress import progress_bar
from pl_dde._utils.warnings import DeviceWarning, Message, warn
from pl_dde.circuits.circuit import Circuit
from pl_dde.circuits.counts import CircuitResult, Counts, from_counts
from pl_dde.circuits.tapes import are_about_equal
from pl_dde.data.resources import Resources
from pl_dde.execution import batches, internals, plugins
from pl_dde.execution.attempts import execute
from pl_dde.execution.backend import Backend
from pl_dde.execution.batches import Batch, BatchReport
from pl_dde.execution.checkpoint import Checkpoint
from pl_dde.execution.device_effects import DeviceEffects
from pl_dde.execution.devices import DeviceSource
from pl_dde.execution.dispatch import Workers, as_executor, serially, spread
from pl_dde.execution.hardware import Hardware
from pl_dde.execution.jobs import run_jobs
from pl_dde.execution.machine import Machine
from pl_dde.execution.vendors import service_of
from pl_dde.problem.operators import Wires


class DeviceBackend(Backend):
    """Runs all circuits of one context, so it can count, seed and checkpoint them.

    A batch is named and seeded by its place among the calls of `run`. So a context that makes the
    same calls again gets the same data, from the checkpoint as far as that goes.

    Args:
        device: A PennyLane device, its name, or a function that builds one.
        wires: The labels of the system's qubits. Ancillas go on spare wires of the device.
        seed: The root of the batches' seeds and of their order.
        executor: Where batches run; `None` for this process. A vendor's queue needs none.
        checkpoint: Keeps finished batches.
        progress: As for `distill`.
        hardware: Its shot limits hold beside the device's own.
        has_budget: Whether the run's shots are limited, which leaves none for retries.

    Attributes:
        identity: Names the device in a checkpoint's task, in every format version.
        width: The number of the device's wires; `None` if it has as many as circuits need.

    Raises:
        ValueError: If the checkpoint was made on another machine, or with other options.
    """

    def __init__(
        self,
        device: Any,
        wires: Wires,
        *,
        seed: np.random.SeedSequence,
        executor: Any = None,
        checkpoint: Checkpoint | None = None,
        progress: bool | None = None,
        hardware: Hardware | None = None,
        has_budget: bool = False,
    ) -> None:
        self._source = source = DeviceSource(device, wires)
        self._checkpoint = checkpoint or Checkpoint(0)
        self._machine = Machine(source, self._checkpoint)
        self._service = service_of(source.sample)
        executor = None if executor is None else as_executor(executor)
        # Job ids must reach the checkpoint at once, and a queue runs jobs side by side anyway.
        self._workers = Workers(executor, source) if executor and not self._service else None
        self._effects = DeviceEffects(source.sample, source.wires or source.labels(len(wires)))
        self._seed, self._progress, self._calls = seed, progress, count()
        self._implicit_shots = plugins.implicit_shots(source.sample)
        self._may_retry = not (has_budget or plugins.may_cost_money(source.sample))
        self._numbered_layout = self._machine.numbered_layout(hardware) if self._service else None
        least, most = self._machine.shot_limits
        self._least_shots = max(least or 1, getattr(hardware, "min_shots", None) or 1)
        self._most_shots = min(most or math.inf, getattr(hardware, "max_shots", None) or math.inf)
        self._shots_seen: set[int] = set()
        self.identity, self.description = self._effects.identity, self._effects.description
        self.width = None if source.wires is None else len(source.wires)
        self.resources = Resources()
        self.warnings = list(self._machine.warnings)

    def reported_hardware(self, n_qubits: int) -> Hardware | None:
        """What the device reports of its best `n_qubits`, or did when the checkpoint began."""
        return None if self._checkpoint.version == 1 else self._machine.hardware(n_qubits)

    def require(self, n_qubits: int) -> None:
        """Refuse a device that lacks the wires for circuits of this width."""
        if n_qubits > (self.width or math.inf):
            self._source.labels(n_qubits)
        elif self._source.is_sized:
            self._source.holding(range(n_qubits))

    def run(
        self, circuits: Iterable[Circuit], *, total: int | None = None, label: str | None = None
    ) -> Iterator[CircuitResult]:
        """Yield each circuit's result, in order. A `label` asks for a progress bar.

        Raises:
            ValueError: If the device cannot run the circuits, or the checkpoint holds others.
            RuntimeError: If a batch failed.
        """
        return self._results(circuits, next(self._calls), total, label)

    def _results(
        self, circuits: Iterable[Circuit], call: int, total: int | None, label: str | None
    ) -> Iterator[CircuitResult]:
        rounds: deque[_Round] = deque()
        work = self._work(map(self._as_run, circuits), call, rounds)
        if self._workers is None:
            finished = serially(work, self._execute, self._checkpoint)
        else:
            finished = spread(work, self._workers, self._checkpoint)
        shown = progress_bar(self._progress, label, total, "circuit") if label else nullcontext()
        with closing(finished), shown as bar:
            for batch, report in finished:
                self._account(batch, report)
                done = rounds[0].take(report.results)
                if bar is not None:
                    bar.update(done)
                if not rounds[0].due:
                    yield from rounds.popleft().results()

    def _work(
        self, circuits: Iterator[Circuit], call: int, rounds: "deque[_Round]"
    ) -> Iterator[Batch]:
        """The batches, lazily and whatever the executor. Each round is added to `rounds` first."""
        is_old, rank = self._checkpoint.version == 1, plugins.state_rank(self._source.sample)
        if is_old:
            parts = batches.consecutive_batches(circuits, rank)
        else:
            parts = batches.rounds(circuits, is_remote=self._service is not None)
        indices = count()
        for number, part in enumerate(parts):
            layout = self._admit(part)
            rounds.append(current := _Round(part, math.inf if is_old else self._most_shots))
            if is_old:
                current.due.append(list(range(len(part))))
            else:
                rng = np.random.default_rng(self._seed_of(call, number, 0))
                current.due += batches.shuffled_batches(
                    current.pieces, rng, None if self._service else rank
                )
            for members in list(current.due):
                index, pieces = next(indices), tuple(current.pieces[one] for one in members)
                key, seed = f"batch/{call}/{index}", self._seed_of(call, index)
                if not (is_old and self._checkpoint.get(key)):
                    self._machine.save()
                yield Batch(key, pieces, seed, layout, self._may_retry)

    def _seed_of(self, *place: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, *place))

    def _as_run(self, circuit: Circuit) -> Circuit:
        """Ask for the shots that the device would take anyway, so that it returns counts."""
        if circuit.shots or not self._implicit_shots:
            return circuit
        self._warn_of_sampling(f"took {self._implicit_shots:,} shots for each circuit")
        return replace(circuit, shots=self._implicit_shots)

    def _admit(self, circuits: Sequence[Circuit]) -> dict[Hashable, int] | None:
        """Check circuits before any is paid for, and return the qubits that they will run on."""
        shots = {circuit.shots for circuit in circuits if circuit.shots}
        if fewest := min((one // _pieces(one, self._most_shots) for one in shots), default=0):
            self._check_shots(fewest, shots)
        is_folded = any(step.folds for step in internals.transforms_of(self._source.sample))
        if not self._keeps_barriers and (is_folded or "Barrier" in batches.gate_names(circuits)):
            self._warn_now(
                f"The device {self.description} takes no barriers, so its compiler may cancel "
                "gates that calibrate or amplify the noise, and mitigation would then correct "
                "too little. Switch its optimisation off if it has such an option."
            )
        placed = {wire for circuit in circuits for wire in circuit.wires or ()}
        if placed and self._numbered_layout:
            return self._numbered_layout
        widest = max((circuit.n_qubits for circuit in circuits if not circuit.wires), default=0)
        wires = [*placed, *(self._source.labels(widest) if widest else ())]
        if self.width:
            self._source.holding(wires)
        return self._machine.layout(list(dict.fromkeys(wires)), placed=bool(placed))

    def _check_shots(self, fewest: int, shots: set[int]) -> None:
        if fewest < self._least_shots:
            raise ValueError(
                f"The device takes at least {self._least_shots:,} shots for each circuit, and "
                f"these have as few as {fewest:,}. Give more shots."
            )
        self._shots_seen |= shots
        for message in self._service.check(self._shots_seen) if self._service else ():
            self._warn_now(message)

    @property
    def _keeps_barriers(self) -> bool:
        if self._service is not None:
            return self._service.keeps_barriers
        device = self._source.sample
        return not plugins.may_cost_money(device) or plugins.takes_barriers(device)

    def _execute(self, batch: Batch) -> BatchReport:
        if self._service is None or not batch.resources.shots:
            return execute(self._source, batch)
        unplaced = [circuit.n_qubits for circuit in batch.circuits if not circuit.wires]
        placed = [wire for circuit in batch.circuits for wire in circuit.wires or ()]
        labels = self._source.labels(max(unplaced)) if unplaced else ()
        wires = tuple(dict.fromkeys([*labels, *placed]))
        device = self._source.sample if batch.layout else self._source.holding(wires)
        service = service_of(device)
        assert service is not None
        return run_jobs(service, device, batch, wires, self._checkpoint)

    def _account(self, batch: Batch, report: BatchReport) -> None:
        self.resources += report.cost
        for message in self._effects.warnings(with_shots=bool(batch.resources.shots)):
            self._note(message)
        for circuit, result in zip(batch.circuits, report.results, strict=True):
            if result.shots and not circuit.shots:
                self._warn_of_sampling("returned sampled means, whose error bars are approximate")
            elif (
                circuit.shots and result.counts and not are_about_equal(circuit.shots, result.shots)
            ):
                self._note(
                    f"The device {self.description} returned other numbers of shots than it was "
                    "asked for. The error bars follow those that came, and resources those asked."
                )

    def _warn_of_sampling(self, what_it_did: str) -> None:
        self._note(
            f"The device {self.description} samples although shots=None: it {what_it_did}. "
            "Pass shots= to choose their number."
        )

    def _warn_now(self, text: str) -> None:
        """For what a user would want to hear before paying, and not only with the result."""
        if self._note(text):
            warn(self.warnings[-1:])

    def _note(self, text: str) -> bool:
        is_new = text not in self.warnings
        self.warnings += [Message(DeviceWarning, text)] * is_new
        return is_new


class _Round:
    """Circuits that are shuffled among each other, in pieces that keep to the limit on shots.

    Attributes:
        pieces: What runs.
        due: The indices of the pieces in each batch whose results are still to come.
    """

    def __init__(self, circuits: Sequence[Circuit], most_shots: float) -> None:
        self._circuits = circuits
        self._sizes = [_pieces(circuit.shots, most_shots) for circuit in circuits]
        self.pieces: list[Circuit] = []
        self._firsts = set()
        for circuit, size in zip(circuits, self._sizes, strict=True):
            self._firsts.add(len(self.pieces))
            shares = [((circuit.shots or 0) + piece) // size for piece in range(size)]
            self.pieces += [replace(circuit, shots=n) for n in shares] if size > 1 else [circuit]
        self.due: deque[list[int]] = deque()
        self._results: dict[int, CircuitResult] = {}

    def take(self, results: Sequence[CircuitResult]) -> int:
        """Keep the results of the next batch. Returns how many circuits they stand for."""
        members = self.due.popleft()
        self._results.update(zip(members, results, strict=True))
        return len(self._firsts.intersection(members))

    def results(self) -> Iterator[CircuitResult]:
        parts = map(self._results.pop, range(len(self.pieces)))
        for circuit, size in zip(self._circuits, self._sizes, strict=True):
            yield next(parts) if size == 1 else _merged(circuit, list(islice(parts, size)))


def _pieces(shots: int | None, most_shots: float) -> int:
    return max(math.ceil((shots or 0) / most_shots), 1)


def _merged(circuit: Circuit, parts: Sequence[CircuitResult]) -> CircuitResult:
    if counts := [part.counts for part in parts if part.counts is not None]:
        bits, places = np.unique(np.vstack([c.bits for c in counts]), axis=0, return_inverse=True)
        frequencies = np.bincount(places.ravel(), np.concatenate([c.frequencies for c in counts]))
        return from_counts(circuit, Counts(bits, frequencies.astype(float)))
    shots = [part.shots for part in parts]
    means = np.average([part.means for part in parts], axis=0, weights=shots)
    covariance = np.average([part.covariance for part in parts], axis=0, weights=shots)
    return CircuitResult(sum(shots), means, covariance)
