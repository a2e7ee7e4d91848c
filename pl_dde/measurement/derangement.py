"""Measure chains of correlators at once, on several registers."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pl_dde.circuits.circuit import Block, Circuit
from pl_dde.circuits.registers import Registers
from pl_dde.core.arrays import IntArray
from pl_dde.core.resources import Resources
from pl_dde.estimators.real_copies import ChainMeans
from pl_dde.measurement.drawing import draw_from_states
from pl_dde.measurement.series import REAL, Series, Tallies, collect
from pl_dde.measurement.settings import Setting, settings_for
from pl_dde.measurement.sources import Source


class Derangement:
    """One circuit for each chain of times and each setting.

    Register r is evolved to the chain's time r. After a controlled cyclic shift, the ancilla's mean
    is the chain's J, and its mean times an observable of the first register is the chain's F.

    Args:
        source: The evolution, the grid and the device.
        chains: Indices of times, with a row for each sample and a column for each register.
        shots: Shots for each circuit.
    """

    def __init__(self, source: Source, chains: IntArray, shots: int | None) -> None:
        self._rows: IntArray = np.arange(len(chains))
        if shots is None:  # An exact value need not be measured twice.
            chains, self._rows = np.unique(chains, axis=0, return_inverse=True)
        self._source, self._chains, self._shots = source, chains, shots
        problem = source.experiment.problem
        self._registers = Registers(problem.n_qubits, chains.shape[1])
        settings = settings_for(problem.observables, "grouped") or [Setting(problem.n_qubits, {})]
        ends, ones = (chains[:, 0], chains[:, 1 % chains.shape[1]]), np.ones(len(chains), dtype=int)
        self._series = [
            Series(setting, *ends, REAL * ones, (shots or 0) * ones, 1.0 * ones, False, False)
            for setting in settings
        ]

    @cached_property
    def resources(self) -> Resources:
        """What a device would spend. An evolution without gates counts none."""
        circuits, depth = len(self._chains) * len(self._series), 0
        if self._source.experiment.interferometer is not None:
            depth = max(circuit.resources.two_qubit_gates for circuit in self._circuits())
        return Resources(
            circuits, circuits * (self._shots or 0), self._registers.ancilla + 1, depth
        )

    def measure(self) -> list[ChainMeans]:
        """The results of each setting."""
        return [
            ChainMeans(tuple(series.setting.pieces), tallies.means[self._rows.ravel()])
            for series, tallies in zip(self._series, self._tallies(), strict=True)
        ]

    def _tallies(self) -> list[Tallies]:
        source = self._source
        if source.has_device:
            return collect(self._series, source.run(self._circuits(), self.resources, "Copies"))
        if self._shots:
            source.charge(self.resources)
        overlaps = source.states.conj() @ source.states.T
        links = overlaps[self._chains[:, 1:], np.roll(self._chains, -1, axis=1)[:, 1:]]
        rng = source.experiment.propagator.job.rng
        return [draw_from_states(s, source.states, rng, links.prod(axis=1)) for s in self._series]

    @cached_property
    def _shift_test(self) -> Block:
        return self._registers.shift_test()

    def _circuits(self) -> Iterator[Circuit]:
        registers, circuits = self._registers, self._source.experiment.interferometer
        assert circuits is not None
        for series in self._series:
            width = registers.ancilla + 1
            readouts = series.setting.readouts(registers.ancilla, width)
            ending = ((self._shift_test, 1), (series.setting.block, 1))
            for chain in self._chains.tolist():
                copies = (registers.placed(circuits.single(t), r) for r, t in enumerate(chain))
                yield Circuit(width, sum(copies, ()) + ending, readouts, self._shots)
