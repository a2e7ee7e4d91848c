"""What a step of mitigation is, and the backend that applies such steps to another."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from pl_dde._utils.arrays import Array, IntArray
from pl_dde.circuits.circuit import Circuit
from pl_dde.circuits.counts import CircuitResult, Counts
from pl_dde.execution.backend import Backend

Combine = Callable[[Iterator[CircuitResult]], Iterator[CircuitResult]]
Expand = Callable[[list[Circuit]], tuple[list[Circuit], Combine]]
"""From the circuits that are asked for to those that run, and the way back from their results."""

Variants = tuple[list[Circuit], Callable[[list[CircuitResult]], CircuitResult]]


class Allowance(NamedTuple):
    """What a step may use.

    Attributes:
        rng: Its random numbers.
        budget: The shots of the whole run, if they are limited.
        min_shots: The fewest shots that the machine takes for one circuit.
    """

    rng: np.random.Generator
    budget: int | None
    min_shots: int


class Step(ABC):
    """A frozen dataclass of the user's settings for one kind of mitigation."""

    # Steps apply in this order, whatever the user's: each needs the circuits of those before it.
    _rank: ClassVar[int]

    @abstractmethod
    def _start(self, allowance: Allowance) -> Expand:
        """Set the step to work for one run."""

    def _least_variants(self) -> int:
        """The number of circuits that must share the shots of each one."""
        return 1


def chained(steps: Sequence[Step], allowance: Allowance) -> Expand:
    """All steps as one."""
    stages: list[Expand] = []
    min_shots = allowance.min_shots
    for step in sorted(steps, key=lambda step: step._rank, reverse=True):
        stages.insert(0, step._start(allowance._replace(min_shots=min_shots)))
        min_shots *= step._least_variants()

    def expand(circuits: list[Circuit]) -> tuple[list[Circuit], Combine]:
        ways_back = []
        for stage in stages:
            circuits, combine = stage(circuits)
            ways_back.append(combine)

        def combine_all(results: Iterator[CircuitResult]) -> Iterator[CircuitResult]:
            for combine in reversed(ways_back):
                results = combine(results)
            return results

        return circuits, combine_all

    return expand


def least_variants(steps: Sequence[Step]) -> int:
    """The number of circuits that must share the shots of each one, after all steps."""
    return int(np.prod([step._least_variants() for step in steps]))


def one_by_one(variants_of: Callable[[Circuit], Variants]) -> Expand:
    """A step that treats each circuit by itself."""

    def expand(circuits: list[Circuit]) -> tuple[list[Circuit], Combine]:
        families = [variants_of(circuit) for circuit in circuits]

        def combine(results: Iterator[CircuitResult]) -> Iterator[CircuitResult]:
            return (join(list(islice(results, len(family)))) for family, join in families)

        return [variant for family, _ in families for variant in family], combine

    return expand


def counts_of(result: CircuitResult, step: str) -> Counts:
    """The counts, for a step that cannot do without."""
    if result.counts is None:
        raise ValueError(
            f"{step} in mitigation needs counts, and this device returns only means. Unwrap it "
            "from mitigate_with_zne and use mitigation.ZeroNoise(), or give mitigation=()."
        )
    return result.counts


def share_shots(shots: int | None, weights: Array, least: int) -> list[int | None]:
    """Whole numbers of at least `least` that follow the weights, and add up to `shots`."""
    if shots is None:
        return [None] * len(weights)
    if (spare := shots - least * len(weights)) < 0:
        raise ValueError(
            f"mitigation shares the {shots:,} shots of a circuit among {len(weights)} variants, "
            f"and the machine takes at least {least:,} for each. Give more shots."
        )
    edges: IntArray = np.rint(np.cumsum(weights) / np.sum(weights) * spare).astype(np.int64)
    return list((least + np.diff(edges, prepend=0)).tolist())


def weighted_sum(results: Sequence[CircuitResult], weights: Array) -> CircuitResult:
    """The result that is this combination of independent ones. The first stands for the raw."""
    pairs = list(zip(weights, results, strict=True))
    shots = sum(result.shots for result in results)
    covariance = sum(w**2 * one.covariance * shots / max(one.shots, 1) for w, one in pairs)
    shifts = {
        source: np.asarray(sum(w * one.shifts[source] for w, one in pairs))
        for source in results[0].shifts
    }
    means = np.asarray(sum(w * one.means for w, one in pairs))
    raw = results[0].raw or results[0]
    return CircuitResult(shots, means, np.asarray(covariance), None, raw, shifts)


class MitigatedBackend(Backend):
    """Runs what `expand` makes of the circuits on another backend, in one call of its `run`.

    Attributes:
        overhead: The most shots that the steps have added to one call, which is a calibration.
    """

    def __init__(self, inner: Backend, expand: Expand, budget: int | None = None) -> None:
        self._inner, self._expand, self._budget, self.overhead = inner, expand, budget, 0
        self.description, self.resources = inner.description, inner.resources
        self.warnings = inner.warnings

    def require(self, n_qubits: int) -> None:
        self._inner.require(n_qubits)

    def run(
        self, circuits: Iterable[Circuit], *, total: int | None = None, label: str | None = None
    ) -> Iterator[CircuitResult]:
        expanded, combine = self._expand(asked := list(circuits))
        wanted, shots = (sum(c.shots or 0 for c in group) for group in (asked, expanded))
        self.overhead = max(self.overhead, shots - wanted)
        if self._budget is not None and self._inner.resources.shots + shots > self._budget:
            raise ValueError(
                f"Budget({self._budget}) cannot pay {shots - wanted:,} shots to calibrate further "
                "wires. Raise the total, or give Readout fewer shots."
            )
        try:
            results = list(self._inner.run(expanded, total=len(expanded), label=label))
        finally:
            self.resources, self.warnings = self._inner.resources, self._inner.warnings
        return combine(iter(results))
