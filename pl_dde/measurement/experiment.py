"""What every protocol offers: the circuits for entries of A and B, their cost, and their decay."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pl_dde._utils.arrays import ComplexArray, IntArray, RealArray
from pl_dde.circuits.circuit import Circuit, LogicalCircuit
from pl_dde.circuits.evolution_circuits import EvolutionCircuits, NoisyEvolutionCircuits
from pl_dde.circuits.hadamard import IMAGINARY, REAL
from pl_dde.data.grid import TimeGrid
from pl_dde.data.resources import Resources
from pl_dde.evolution.base import Propagator
from pl_dde.execution.context import RunContext
from pl_dde.measurement.circuit_groups import CircuitGroup, GroupResult, running_order
from pl_dde.pauli import PauliSum
from pl_dde.problem.problem import Problem

Places = tuple[IntArray, IntArray, IntArray]
"""The bras, kets and parts of some circuits."""


class Protocol(ABC):
    """A way to measure correlators with circuits: a frozen dataclass of the user's settings."""

    _ancillas: ClassVar[int]

    @abstractmethod
    def _experiment(self) -> "type[Experiment]":
        """The class that builds this protocol's circuits."""

    def _prepared(self, problem: Problem) -> Problem:
        """Refuse a problem that this protocol cannot take, or put its terms in the order needed."""
        return problem


@dataclass(frozen=True, eq=False)
class Experiment(ABC):
    """One evolution on one grid, measured by one protocol.

    Attributes:
        warnings: What is known to be wrong with the grid.
        is_grid_chosen: Whether the user left the grid open, so that it may still be lengthened.
    """

    propagator: Propagator
    grid: TimeGrid
    protocol: Protocol
    warnings: tuple[str, ...] = ()
    is_grid_chosen: bool = False

    @abstractmethod
    def groups(self, shots: int | None, rng: np.random.Generator) -> list[CircuitGroup]:
        """Every circuit of a run with the same number of shots for each."""

    @abstractmethod
    def a_groups(
        self, operators: Sequence[PauliSum], support: IntArray, shots: int | None
    ) -> list[CircuitGroup]:
        """The circuits for the operators between the times of `support`, and any of B they need."""

    @abstractmethod
    def b_group(self, shots: int | None) -> CircuitGroup:
        """Circuits that measure B and nothing else, enough to find the levels."""

    @abstractmethod
    def circuit(self, group: CircuitGroup, position: int) -> LogicalCircuit:
        """One circuit of a group."""

    @abstractmethod
    def width(self, group: CircuitGroup) -> int:
        """The qubits that a group's circuits take."""

    @abstractmethod
    def spread(self, group: CircuitGroup) -> float:
        """A guess at the size of one shot's outcome, relative to the observable it is part of."""

    @abstractmethod
    def draw(self, groups: Sequence[CircuitGroup]) -> list[GroupResult]:
        """The results that a perfect device would give, drawn from simulated states."""

    @property
    @abstractmethod
    def b_by_lag(self) -> bool:
        """Whether all results of one lag are averaged into one number of B."""

    @abstractmethod
    def decay_model(self) -> dict[str, Any] | None:
        """How noise damps the entries, for `fitted_decay`; `None` if no decay is expected."""

    @property
    def problem(self) -> Problem:
        return self.propagator.problem

    @property
    def context(self) -> RunContext:
        return self.propagator.context

    @cached_property
    def evolution_circuits(self) -> EvolutionCircuits | None:
        return self.propagator.circuits(self.grid)

    @cached_property
    def states(self) -> ComplexArray:
        """The simulated states on the grid, without the `phases`."""
        return np.asarray(self.propagator.states(self.grid) * np.exp(-1j * self.phases)[:, None])

    @property
    def phases(self) -> RealArray:
        """The phases of the states that no circuit applies."""
        if self.evolution_circuits is None:
            return -self.problem.hamiltonian.constant * self.grid.times
        return self.evolution_circuits.phases

    @property
    def error_rate(self) -> float:
        """The gate errors that the evolution itself puts into a unit of time."""
        circuits = self.evolution_circuits
        return circuits.error_rate if isinstance(circuits, NoisyEvolutionCircuits) else 0.0

    @property
    def is_stationary(self) -> bool:
        """Whether the overlap of two perfect states depends on their lag alone."""
        return self.evolution_circuits is None or self.evolution_circuits.stationary

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether time reversal makes the entries at ``(t, t')`` and ``(-t', -t)`` one number.

        Only a budget uses that: with a number of shots for each circuit, it would halve the shots.
        """
        circuits, context = self.evolution_circuits, self.context
        if context.budget is None or context.resumes_version_1:
            return False
        return (circuits is None or circuits.is_symmetric) and self.problem.is_real()

    def place_qubits(self) -> None:
        """Let synthesis choose the machine's qubits once, for the deepest circuits."""
        self.context.synthesis.place(self.deepest(self.b_group(None)))

    def require_depth(self) -> None:
        """Refuse circuits that have more two-qubit gates than the machine takes."""
        hardware = self.context.hardware
        if hardware is None or (most := hardware.max_two_qubit_gates) is None:
            return
        groups = self.a_groups(self.problem.observables, np.arange(len(self.grid)), None)
        gates = self.resources([self.b_group(None), *groups]).two_qubit_gates
        if gates > most:
            raise ValueError(
                f"The correlators take circuits of {gates:,} two-qubit gates, above "
                f"max_two_qubit_gates={most}. Raise that limit, or use a smaller ansatz."
            )

    def circuits(self, groups: Sequence[CircuitGroup]) -> Iterator[Circuit]:
        """The circuits in their running order, built and lowered as they are asked for."""
        lower = self.context.synthesis.lower
        return (lower(self.circuit(groups[n], place)) for n, place in running_order(groups))

    def deepest(self, group: CircuitGroup) -> list[LogicalCircuit]:
        """A few circuits, among which is the deepest.

        It reaches furthest in time. Its gates are linear in its lag, but for the seams where a
        part of the circuit begins: at the shortest lags, at the reach, and at the longest.
        """
        origin, lags = len(self.grid) // 2, abs(group.kets - group.bras)
        reach = np.maximum(abs(group.bras - origin), abs(group.kets - origin))
        furthest = np.flatnonzero(reach == reach.max())
        seams = np.array([lags[furthest].min() + 1, reach.max(), lags[furthest].max()])
        near_seam = furthest[abs(lags[furthest, None] - seams).min(axis=1) <= 1]
        # The real and the imaginary part differ only in one-qubit gates.
        entries = np.unique(
            [group.bras[near_seam], group.kets[near_seam]], axis=1, return_index=True
        )
        return [self.circuit(group, position) for position in near_seam[entries[1]].tolist()]

    def resources(self, groups: Sequence[CircuitGroup]) -> Resources:
        """What a device would spend, before mitigation. An evolution without gates counts none."""
        total = Resources()
        for group in groups:
            total += Resources(len(group), int(group.shots.sum()), self.width(group))
            if self.evolution_circuits is not None:
                for circuit in map(self.context.synthesis.lower, self.deepest(group)):
                    total += replace(circuit.resources, circuits=0, shots=0)
        return total

    def _upper_entries(self, support: IntArray) -> tuple[IntArray, IntArray]:
        """The entries between the times of `support` from which all others follow."""
        bras, kets = (support[side] for side in np.triu_indices(len(support)))
        if not self.is_mirrored:
            return bras, kets
        last = len(self.grid) - 1
        images = np.where(bras + kets < last, [last - kets, last - bras], [bras, kets])
        bras, kets = np.unique(images, axis=1)
        return bras, kets

    def _centred_lags(self) -> tuple[IntArray, IntArray]:
        """One entry for each lag. From minus to plus half of it is the shallowest."""
        lags = np.arange(len(self.grid))
        bras = len(self.grid) // 2 - lags // 2
        return bras, bras + lags


def experiment_on(
    protocol: Protocol,
    propagator: Propagator,
    grid: TimeGrid,
    warnings: tuple[str, ...] = (),
    *,
    is_grid_chosen: bool = False,
) -> Experiment:
    """Set a protocol to work on an evolution and a grid."""
    return protocol._experiment()(propagator, grid, protocol, warnings, is_grid_chosen)


def with_parts(bras: IntArray, kets: IntArray, on_diagonal: int = REAL) -> Places:
    """Two circuits for each pair of different times, and one for a single time."""
    apart = bras != kets
    parts = np.concatenate([np.where(apart, REAL, on_diagonal), np.full(apart.sum(), IMAGINARY)])
    return np.concatenate([bras, bras[apart]]), np.concatenate([kets, kets[apart]]), parts
