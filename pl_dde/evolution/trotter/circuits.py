"""The circuits of a product formula, in each layout of the Hadamard test."""

from collections.abc import Sequence
from functools import cached_property

from pl_dde.circuits.circuit import Block, Gate, Program
from pl_dde.circuits.interferometer import Layout, NoisyInterferometer
from pl_dde.circuits.preparation import preparation_gates
from pl_dde.circuits.synthesis import branching_gates, without_cancelling_pairs
from pl_dde.core.arrays import ComplexArray, IntArray
from pl_dde.core.grid import TimeGrid
from pl_dde.core.pauli import PauliSum, Rotation
from pl_dde.evolution.trotter.noisy import NoisySimulation
from pl_dde.evolution.trotter.schedule import Move, Schedule, noisy_qubits, pair_schedule
from pl_dde.problem.problem import Problem


class TrotterInterferometer(NoisyInterferometer):
    """Repeats one step, `steps` times for each interval. Indices may lie beyond the grid.

    Args:
        problem: Gives the initial state, and the constant of H.
        grid: The times.
        step: The rotations of one forward step, in the order applied.
        steps: Steps for each interval of the grid.
        noise: The depolarising probability after each rotation.
    """

    stationary = True

    def __init__(
        self, problem: Problem, grid: TimeGrid, step: Sequence[Rotation], steps: int, noise: float
    ) -> None:
        self.phases = -problem.hamiltonian.constant * grid.times
        self._problem, self._step, self._steps, self._noise = problem, tuple(step), steps, noise
        struck = sum(len(noisy_qubits(word)) + 1 for word, _ in step)
        self.error_rate = noise * struck * steps / grid.dt
        self._origin = len(grid) // 2
        self._is_symmetric = self._step == self._step[::-1]
        self._split = Block((Gate("Hadamard", (problem.n_qubits,)),))
        self._blocks: dict[Move, Block] = {}

    def single(self, index: int) -> Program:
        return ((self._preparation, 1), *self._program(self._schedule(index, index, "optimized")))

    def pair(self, bra: int, ket: int, layout: Layout) -> Program:
        evolution = self._program(self._schedule(bra, ket, layout))
        return ((self._preparation, 1), (self._split, 1), *evolution)

    def pair_values(
        self, bras: IntArray, kets: IntArray, layout: Layout, operators: Sequence[PauliSum]
    ) -> ComplexArray:
        pairs = zip(bras.tolist(), kets.tolist(), strict=True)
        schedules = [self._schedule(bra, ket, layout) for bra, ket in pairs]
        simulation = NoisySimulation(self._problem.state, self._step, self._noise, operators)
        return simulation.values(schedules)

    @cached_property
    def _preparation(self) -> Block:
        return Block(without_cancelling_pairs(preparation_gates(self._problem.state)))

    def _schedule(self, bra: int, ket: int, layout: Layout) -> Schedule:
        bra_steps, ket_steps = ((index - self._origin) * self._steps for index in (bra, ket))
        return pair_schedule(bra_steps, ket_steps, layout, self._is_symmetric)

    def _program(self, schedule: Schedule) -> Program:
        return tuple((self._block(move), repeats) for move, repeats in schedule)

    def _block(self, move: Move) -> Block:
        if move not in self._blocks:
            ancilla, gates = self._problem.n_qubits, []
            for word, angle in move.ordered(self._step):
                gates += branching_gates(word, ancilla, (move.bra * angle, move.ket * angle))
                if self._noise:
                    struck = noisy_qubits(word) + (ancilla,) * move.is_controlled
                    gates += [
                        Gate("DepolarizingChannel", (qubit,), self._noise) for qubit in struck
                    ]
            self._blocks[move] = Block(without_cancelling_pairs(gates))
        return self._blocks[move]
