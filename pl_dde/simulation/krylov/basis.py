"""A basis in which a state's evolution is known, and the eigenbasis of a small system."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from pl_dde._utils.arrays import Array, RealArray
from pl_dde.pauli import PauliSum
from pl_dde.simulation.krylov.ritz import RitzLevel, RitzPairs
from pl_dde.simulation.krylov.tridiagonal import Response
from pl_dde.simulation.sector import Sector

# Levels beyond the edges of the band weigh this much in all: an amplitude of 1e-8.
_NEGLIGIBLE_WEIGHT = 1e-16
_ROUNDING_AMPLITUDE = 1e-15


class Span(ABC):
    """Vectors that span ``f(H) state``, with real coordinates for every real function f.

    A `duration` says how fast f may vary: as fast as ``exp(-iEt)`` for ``|t| <= duration``.

    Attributes:
        sector: The basis states of the vectors.
    """

    sector: Sector

    @abstractmethod
    def quadrature(self, duration: float) -> tuple[RealArray, RealArray]:
        """Energies and weights that give the mean of any product of two such functions."""

    @abstractmethod
    def coordinates(self, response: Response, duration: float) -> RealArray:
        """``f(H) state`` for each function, as columns."""

    @abstractmethod
    def expand(self, coordinates: RealArray) -> Array:
        """The vector in the sector for each column of coordinates, as rows."""

    def matrices(self, operators: Sequence[PauliSum], coordinates: RealArray) -> list[Array]:
        """Each operator between the vectors with these coordinates."""
        rows = self.expand(coordinates)
        return [self.sector.between(operator, rows) for operator in operators]


class Basis(Span):
    """A span that also shows the levels.

    Attributes:
        scale: A bound on the norm of H.
    """

    def __init__(self, sector: Sector, scale: float) -> None:
        self.sector, self.scale = sector, scale

    @abstractmethod
    def levels(self, duration: float) -> tuple[RealArray, RealArray]:
        """Rising energies and their weights, as far as the work so far has resolved them."""

    def quadrature(self, duration: float) -> tuple[RealArray, RealArray]:
        return self.levels(duration)

    @abstractmethod
    def isolate(self, target: str | float, tolerance: float) -> RitzLevel:
        """The level that the target names, to this error of its state if that is in reach."""

    def until(self, duration: float) -> Span:
        """The cheapest span for this duration."""
        return self

    def lighten(self) -> None:
        """Let go of what can be made again, as a result keeps its basis alive."""

    def survey(self, *, is_quick: bool = False) -> tuple[RealArray, RealArray, float, float]:
        """Rough levels and weights, and the lowest and the highest energy of noticeable weight.

        A quick survey makes do with the products with H that have been taken.
        """
        return *self.levels(0.0), *populated_edges(*self.levels(0.0))


class Eigenbasis(Basis):
    """The populated eigenvectors of a sector that is small enough to diagonalise."""

    def __init__(self, sector: Sector, energies: RealArray, vectors: Array, state: Array) -> None:
        super().__init__(sector, float(abs(energies).max()) or 1.0)
        amplitudes = vectors.conj().T @ state
        populated = abs(amplitudes) > _ROUNDING_AMPLITUDE
        self.energies, self.amplitudes = energies[populated], abs(amplitudes[populated])
        self._rows = (vectors[:, populated] * (amplitudes[populated] / self.amplitudes)).T.copy()
        self._operators: dict[PauliSum, Array] = {}

    def levels(self, duration: float) -> tuple[RealArray, RealArray]:
        return self.energies, self.amplitudes**2

    def isolate(self, target: str | float, tolerance: float) -> RitzLevel:
        size = len(self.energies)
        pairs = RitzPairs(self.energies, self.amplitudes, np.zeros(size), np.eye(size))
        return pairs.level(target, self.scale, self.scale)

    def coordinates(self, response: Response, duration: float) -> RealArray:
        return np.asarray(self.amplitudes[:, None] * response(self.energies))

    def expand(self, coordinates: RealArray) -> Array:
        return np.asarray(coordinates.T @ self._rows)

    def matrix(self, operator: PauliSum) -> Array:
        """The operator between the eigenvectors."""
        if operator not in self._operators:
            self._operators[operator] = self.sector.between(operator, self._rows)
        return self._operators[operator]


def populated_edges(energies: RealArray, weights: RealArray) -> tuple[float, float]:
    """The lowest and the highest of these rising energies that has a noticeable weight."""
    below, above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
    populated = energies[np.minimum(below, above) > _NEGLIGIBLE_WEIGHT]
    return float(populated[0]), float(populated[-1])
