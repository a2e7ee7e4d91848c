"""Many circuits of one kind, and their results, as arrays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pl_dde.circuits.circuit import Tally
from pl_dde.core.arrays import Array, IntArray, RealArray
from pl_dde.measurement.settings import Setting

REAL, IMAGINARY, DIRECT = 0, 1, 2
"""What a circuit measures. `DIRECT` is an expectation value, which needs no ancilla."""


@dataclass(frozen=True, eq=False)
class Series:
    """Circuits with the same setting. The arrays have one entry for each circuit.

    Attributes:
        setting: What is measured.
        bras: The index of the time t.
        kets: The index of the time t'.
        parts: `REAL`, `IMAGINARY` or `DIRECT`.
        shots: 0 for exact values.
        weights: The factor with which a result counts toward its entry of A.
        by_lag: Whether a result stands for all entries with its lag.
        feeds_b: Whether the ancilla's own outcomes count toward B.
    """

    setting: Setting
    bras: IntArray
    kets: IntArray
    parts: IntArray
    shots: IntArray
    weights: RealArray
    by_lag: bool
    feeds_b: bool

    def __len__(self) -> int:
        return len(self.bras)

    def where(self, kept: Array) -> "Series":
        """Some of the circuits."""
        names = ("bras", "kets", "parts", "shots", "weights")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


class Tallies(NamedTuple):
    """The results of a series. Column 0 is the ancilla alone, and the setting's pieces follow.

    Attributes:
        shots: The shots that each circuit took; 0 for exact values.
        means: The mean of each column.
        variances: The variance of one shot.
        covariances: The covariance of one shot with column 0.
    """

    shots: IntArray
    means: RealArray
    variances: RealArray
    covariances: RealArray

    @classmethod
    def empty(cls, series: Series) -> "Tallies":
        shape = (len(series), 1 + len(series.setting.pieces))
        shots = np.zeros(len(series), dtype=np.int64)
        return cls(shots, np.ones(shape), np.zeros(shape), np.zeros(shape))


def running_order(all_series: Sequence[Series]) -> Iterator[tuple[int, int]]:
    """The series and the position of each circuit. Equal shots are together, to share batches."""
    for shots in sorted({count for series in all_series for count in np.unique(series.shots)}):
        for number, series in enumerate(all_series):
            for position in np.flatnonzero(series.shots == shots):
                yield number, int(position)


def collect(all_series: Sequence[Series], tallies: Iterable[Tally]) -> list[Tallies]:
    """Sort the tallies of circuits, given in their running order, back into their series."""
    results = [Tallies.empty(series) for series in all_series]
    for (number, position), tally in zip(running_order(all_series), tallies, strict=True):
        result = results[number]
        result.shots[position] = tally.shots
        first = int(all_series[number].parts[position] == DIRECT)
        result.means[position, first:] = tally.means
        result.variances[position, first:] = tally.covariance.diagonal()
        if not first:
            result.covariances[position] = tally.covariance[0]
    return results
