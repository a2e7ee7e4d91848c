"""What an evolution must offer for its correlators to be measured on a device."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

from pl_dde.circuits.circuit import Program
from pl_dde.core.arrays import ComplexArray, IntArray, RealArray
from pl_dde.core.pauli import PauliSum

Layout = Literal["compact", "optimized", "baseline"]


class Interferometer(ABC):
    """Circuits for the states on a grid, which are named by their index j.

    The circuits prepare ``phi_j``, and ``psi(t_j) = exp(i phases[j]) phi_j``.

    Attributes:
        phases: Known in advance, so they are applied to the data and cost no gate.
        stationary: Whether the overlap of two states depends on their lag alone.
    """

    phases: RealArray
    stationary: bool

    @abstractmethod
    def single(self, index: int) -> Program:
        """Prepare ``phi_index`` on the system's n qubits."""

    @abstractmethod
    def pair(self, bra: int, ket: int, layout: Layout) -> Program:
        """Prepare ``(|0> phi_bra + |1> phi_ket) / sqrt(2)``; qubit n is the ancilla."""


class NoisyInterferometer(Interferometer):
    """Circuits with gate noise, which can also be simulated without a device.

    Attributes:
        error_rate: The number of errors to expect in a unit of evolved time.
    """

    error_rate: float

    @abstractmethod
    def pair_values(
        self, bras: IntArray, kets: IntArray, layout: Layout, operators: Sequence[PauliSum]
    ) -> ComplexArray:
        """The mean of ``(X + iY) O`` after each `pair` circuit (rows), for each O (columns).

        Except in the baseline layout, a pair of equal times gives what `single` would.
        """
