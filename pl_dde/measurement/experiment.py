"""Which circuits a protocol needs, and what they cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pl_dde.circuits.circuit import Block, Circuit
from pl_dde.circuits.interferometer import Interferometer, NoisyInterferometer
from pl_dde.circuits.synthesis import to_z_basis
from pl_dde.core.arrays import IntArray, RealArray
from pl_dde.core.grid import TimeGrid
from pl_dde.core.pauli import PauliSum, PauliWord
from pl_dde.core.resources import Resources
from pl_dde.evolution.base import Propagator
from pl_dde.measurement.commuting import split_commuting
from pl_dde.measurement.protocol import HadamardTest
from pl_dde.measurement.series import DIRECT, IMAGINARY, REAL, Series, running_order
from pl_dde.measurement.settings import Setting, settings_for
from pl_dde.problem.problem import Problem

Places = tuple[IntArray, IntArray, IntArray]
"""The bras, kets and parts of some circuits."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """One evolution on one grid, measured by one protocol, with any doubts about the grid."""

    propagator: Propagator
    grid: TimeGrid
    protocol: HadamardTest
    warnings: tuple[str, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.propagator.problem

    @cached_property
    def interferometer(self) -> Interferometer | None:
        return self.propagator.interferometer(self.grid)

    @property
    def phases(self) -> RealArray:
        """The phases of the states that no circuit applies."""
        if self.interferometer is None:
            return -self.problem.hamiltonian.constant * self.grid.times
        return self.interferometer.phases

    @property
    def error_rate(self) -> float:
        """The gate errors that the evolution itself puts into a unit of time."""
        circuits = self.interferometer
        return circuits.error_rate if isinstance(circuits, NoisyInterferometer) else 0.0

    @property
    def b_by_lag(self) -> bool:
        stationary = self.interferometer is None or self.interferometer.stationary
        return stationary and self.protocol.layout != "baseline"

    def all_series(self, shots: int | None, rng: np.random.Generator) -> list[Series]:
        """Every circuit of a run with the same number of shots for each."""
        changing = self.problem.observables
        conserved: list[Series] = []
        if self._uses_commuting_part:
            hamiltonian = self.problem.hamiltonian
            parts, changing = zip(*(split_commuting(o, hamiltonian) for o in changing), strict=True)
            conserved = self._series(parts, self._lag_places(), shots, by_lag=True)
        families = [conserved, self.a_series(changing, np.arange(len(self.grid)), shots)]
        if self.protocol.observable == "sampled" and shots:
            families = [_sample_terms(family, shots, rng) for family in families]
        for_a = [series for family in families for series in family if len(series)]
        return for_a if any(s.feeds_b for s in for_a) else [self.b_series(shots), *for_a]

    def a_series(
        self, operators: Sequence[PauliSum], support: IntArray, shots: int | None
    ) -> list[Series]:
        """The circuits for the operators between the times of `support`."""
        return self._series(operators, self._entry_places(support), shots, by_lag=False)

    def b_series(self, shots: int | None) -> Series:
        """Circuits that measure B and nothing else."""
        places = (
            self._lag_places() if self.b_by_lag else self._entry_places(np.arange(len(self.grid)))
        )
        setting, ones = Setting(self.problem.n_qubits, {}), np.ones_like(places[0])
        series = Series(setting, *places, ones * (shots or 0), 1.0 * ones, self.b_by_lag, True)
        return series.where((places[0] != places[1]) | (self.protocol.layout == "baseline"))

    def circuits(self, all_series: Sequence[Series]) -> Iterator[Circuit]:
        """The circuits in their running order, built as they are asked for."""
        return (self._circuit(all_series[n], position) for n, position in running_order(all_series))

    def resources(self, all_series: Sequence[Series]) -> Resources:
        """What a device would spend. An evolution without gates counts none."""
        total = Resources()
        for series in all_series:
            width, depth = self.problem.n_qubits + 1 + series.setting.extra_qubits, 0
            if self.interferometer is not None:
                deepest = (self._circuit(series, position) for position in self._furthest(series))
                depth = max(circuit.resources.two_qubit_gates for circuit in deepest)
            total += Resources(len(series), int(series.shots.sum()), width, depth)
        return total

    @property
    def _uses_commuting_part(self) -> bool:
        asked = self.protocol.commuting
        stationary = self.interferometer is None or self.interferometer.stationary
        if asked and not stationary:
            raise ValueError(
                "HadamardTest(commuting=True) needs an evolution whose steps are all alike, such "
                "as Trotter. Leave commuting out."
            )
        return stationary and (self.protocol.layout == "optimized" if asked is None else asked)

    def _series(
        self, operators: Sequence[PauliSum], places: Places, shots: int | None, *, by_lag: bool
    ) -> list[Series]:
        mode = self.protocol.observable
        feeds_b = self.protocol.layout == "compact" and mode != "lcu"
        if not shots and self.propagator.job.may_simulate:
            mode = "lcu"  # Exact values need no groups, and a whole observable is simulated once.
        # The baseline layout measures an entry and its mirror image, so each counts half.
        mirrored = (places[0] != places[1]) & (self.protocol.layout == "baseline" and not by_lag)
        counts, weights = np.broadcast_to(shots or 0, mirrored.shape), np.where(mirrored, 0.5, 1.0)
        return [
            Series(setting, *places, counts, weights, by_lag, feeds_b)
            for setting in settings_for(operators, mode)
        ]

    def _entry_places(self, support: IntArray) -> Places:
        wanted = np.ones((len(support),) * 2, dtype=bool)
        rows, columns = np.nonzero(
            wanted if self.protocol.layout == "baseline" else np.triu(wanted)
        )
        return self._with_parts(support[rows], support[columns])

    def _lag_places(self) -> Places:
        lags, origin = np.arange(len(self.grid)), len(self.grid) // 2
        # The paper evolves from 0 to the lag. From minus to plus half of it is half as deep.
        bras = (
            origin - lags // 2 if self.protocol.layout == "compact" else np.full_like(lags, origin)
        )
        return self._with_parts(bras, bras + lags)

    def _with_parts(self, bras: IntArray, kets: IntArray) -> Places:
        """Two circuits for each pair of different times, and one for a single time."""
        apart = bras != kets
        always_tests = self.protocol.layout == "baseline" or self.protocol.observable == "lcu"
        first = np.where(apart | always_tests, REAL, DIRECT)
        parts = np.concatenate([first, np.full(apart.sum(), IMAGINARY)])
        return np.concatenate([bras, bras[apart]]), np.concatenate([kets, kets[apart]]), parts

    def _furthest(self, series: Series) -> list[int]:
        """The circuits that reach furthest in time. The deepest is among them."""
        origin = len(self.grid) // 2
        reach = abs(series.bras - origin) + abs(series.kets - origin)
        return np.flatnonzero(reach >= reach.max() - 1).tolist()

    @cached_property
    def _ancilla_bases(self) -> dict[int, Block]:
        ancilla = self.problem.n_qubits
        words = {REAL: {ancilla: "X"}, IMAGINARY: {ancilla: "Y"}}
        return {p: Block(tuple(to_z_basis(PauliWord.from_letters(w)))) for p, w in words.items()}

    def _circuit(self, series: Series, position: int) -> Circuit:
        assert self.interferometer is not None
        setting, n_qubits = series.setting, self.problem.n_qubits
        bra, ket, part = (int(a[position]) for a in (series.bras, series.kets, series.parts))
        shots = int(series.shots[position]) or None
        if part == DIRECT:
            program = (*self.interferometer.single(bra), (setting.block, 1))
            return Circuit(n_qubits, program, setting.diagonal_pieces, shots)
        program = self.interferometer.pair(bra, ket, self.protocol.layout)
        program += ((setting.block, 1), (self._ancilla_bases[part], 1))
        return Circuit(n_qubits + 1 + setting.extra_qubits, program, setting.test_readouts, shots)


def _sample_terms(family: list[Series], shots: int, rng: np.random.Generator) -> list[Series]:
    """Share each entry's shots among an observable's terms, in proportion to their sizes.

    Shares are rounded up or down at random, which keeps their mean and their sum. A term whose
    share is below one shot is then measured for some entries only, and counts more there.
    """
    sampled = []
    for index in dict.fromkeys(index for series in family for index in series.setting.pieces):
        terms = [series for series in family if index in series.setting.pieces]
        sizes = np.array([series.setting.pieces[index].one_norm for series in terms])
        edges = np.append(0, np.cumsum(sizes)) / np.cumsum(sizes)[-1] * shots
        offsets = rng.random(len(terms[0]))
        for series, low, high in zip(terms, edges, edges[1:], strict=False):
            counts = (np.floor(high + offsets) - np.floor(low + offsets)).astype(np.int64)
            weights = series.weights / min(1.0, high - low)
            sampled.append(replace(series, shots=counts, weights=weights).where(counts > 0))
    return sampled
