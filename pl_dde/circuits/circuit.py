"""Circuits as plain data: cheap to build, count, hash and send to a worker.

Qubit q is the problem's q-th wire. Ancillas follow the system's qubits.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from pl_dde.core.arrays import RealArray
from pl_dde.core.pauli import PauliSum
from pl_dde.core.resources import Resources

GateName = Literal["Hadamard", "S", "PauliX", "RX", "RY", "RZ", "CNOT", "DepolarizingChannel"]


class Gate(NamedTuple):
    """An elementary gate, under its PennyLane name. Every device plugin gets these right."""

    name: GateName
    qubits: tuple[int, ...]
    parameter: float | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """A run of gates. Circuits share blocks, so work done on a block is done once."""

    gates: tuple[Gate, ...]

    @cached_property
    def two_qubit_gates(self) -> int:
        return sum(len(gate.qubits) == 2 for gate in self.gates)


Program = tuple[tuple[Block, int], ...]
"""Blocks in the order applied, each with its number of repeats."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """A program applied to ``|0...0>``, and measured in the computational basis.

    Attributes:
        n_qubits: Its width, ancillas included.
        program: Its gates.
        readouts: Sums of Z words. Each shot gives one value of each.
        shots: `None` for exact values.
    """

    n_qubits: int
    program: Program
    readouts: tuple[PauliSum, ...]
    shots: int | None

    @property
    def resources(self) -> Resources:
        two_qubit_gates = sum(block.two_qubit_gates * repeats for block, repeats in self.program)
        return Resources(1, self.shots or 0, self.n_qubits, two_qubit_gates)


class Tally(NamedTuple):
    """What one circuit measured.

    Attributes:
        shots: The shots actually taken; 0 if the values are exact.
        means: The mean of each readout.
        covariance: The covariance of the readouts in one shot, not corrected for few shots.
    """

    shots: int
    means: RealArray
    covariance: RealArray
