"""The correlators of observables on one grid, from a basis of the evolution."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pl_dde._utils.arrays import Array, ComplexArray, RealArray
from pl_dde._utils.memory import require_memory
from pl_dde.data.grid import TimeGrid
from pl_dde.data.matrices import Deferred, Dense, Factored, Toeplitz, TwoTimeMatrix
from pl_dde.pauli import PauliSum
from pl_dde.simulation.krylov.basis import Eigenbasis, Span
from pl_dde.simulation.krylov.tridiagonal import Response
from pl_dde.simulation.phases import phase_row, phase_series, phase_sums, phase_table

Matrices = dict[PauliSum, TwoTimeMatrix]


def stationary_matrix(
    energies: RealArray, weights: RealArray, grid: TimeGrid, constant: float
) -> Toeplitz:
    """The correlator whose lags are ``sum_k weights[k] exp(-i (energies[k] + constant) t)``."""
    carrier = phase_row(constant * grid.dt, 0, len(grid))
    return Toeplitz(carrier * phase_sums(energies * grid.dt, weights, len(grid)))


@dataclass(frozen=True, eq=False)
class StationaryCorrelators:
    """B and the correlator of H, which depend on the lag alone."""

    basis: Span
    grid: TimeGrid
    constant: float

    @cached_property
    def both(self) -> tuple[Toeplitz, Toeplitz]:
        energies, weights = self.basis.quadrature(self.grid.times[-1])
        b, h = (
            stationary_matrix(energies, moments.astype(float), self.grid, self.constant)
            for moments in (weights, weights * (energies + self.constant))
        )
        return b, h

    def deferred(self) -> tuple[Deferred, Deferred]:
        """The same, computed when first read."""
        b, h = (Deferred(partial(self._sandwich, i), partial(self._one, i)) for i in (0, 1))
        return b, h

    def _one(self, index: int) -> Toeplitz:
        return self.both[index]

    def _sandwich(self, index: int, filters: Array) -> ComplexArray:
        return self.both[index].sandwich(filters)


def filtered_vector(basis: Span, grid: TimeGrid, constant: float, weights: Array) -> ComplexArray:
    """``sum_j weights[j] psi(t_j)``, with all ``2**n`` amplitudes."""
    response = partial(_response, grid, (weights * _carrier(grid, constant))[:, None])
    real, imaginary = basis.expand(basis.coordinates(response, grid.times[-1]))
    return np.asarray(basis.sector.embed(real + 1j * imaginary))


def observable_matrices(
    basis: Span, observables: Sequence[PauliSum], grid: TimeGrid, constant: float
) -> Matrices:
    """A for each observable. The basis leaves out the `constant` of H."""
    if not observables:
        return {}
    if not isinstance(basis, Eigenbasis):
        return _SpectralWindow(basis, observables, grid, constant).matrices()
    _require_room(16 * len(grid) * len(basis.energies), grid)
    coordinates = phase_table(basis.energies * grid.dt, -(len(grid) // 2), len(grid))
    coordinates *= basis.amplitudes[:, None]
    coordinates *= _carrier(grid, constant)
    return {operator: Factored(coordinates, basis.matrix(operator)) for operator in observables}


class Window(ABC):
    """Correlators of a large system. A pass over its states is costly, so it serves them all.

    Subclasses evolve without the constant of H, whose phases are applied here.
    """

    def __init__(self, observables: Sequence[PauliSum], grid: TimeGrid, constant: float) -> None:
        self.observables, self.grid = list(dict.fromkeys(observables)), grid
        self._carrier = _carrier(grid, constant)
        self._filters: Array = np.empty(0)
        self._filtered: list[ComplexArray] = []

    @abstractmethod
    def between_filtered(self, filters: ComplexArray) -> list[ComplexArray]:
        """Each observable between the filtered states."""

    @abstractmethod
    def between_all(self) -> list[ComplexArray]:
        """Each observable between the states at all times."""

    def matrices(self) -> Matrices:
        return {
            operator: Deferred(partial(self._sandwich, index), partial(self._whole, index))
            for index, operator in enumerate(self.observables)
        }

    def _sandwich(self, index: int, filters: Array) -> ComplexArray:
        if 2 * filters.shape[1] >= len(self.grid) or "_wholes" in vars(self):
            return self._whole(index).sandwich(filters)
        if not np.array_equal(filters, self._filters):
            self._filtered = self.between_filtered(filters * self._carrier[:, None])
            self._filters = filters.copy()
        return self._filtered[index].copy()

    def _whole(self, index: int) -> TwoTimeMatrix:
        return self._wholes[index]

    @cached_property
    def _wholes(self) -> list[Dense]:
        _require_room(16 * len(self.grid) ** 2 * (2 * len(self.observables) + 2), self.grid)
        phases = np.outer(self._carrier.conj(), self._carrier)
        return [Dense(entries * phases) for entries in self.between_all()]


class _SpectralWindow(Window):
    """A filtered state is a function of H. Its real and imaginary parts are found apart."""

    def __init__(
        self, basis: Span, observables: Sequence[PauliSum], grid: TimeGrid, constant: float
    ) -> None:
        super().__init__(observables, grid, constant)
        self._basis = basis

    def between_filtered(self, filters: ComplexArray) -> list[ComplexArray]:
        mixing = np.kron([[1], [1j]], np.eye(filters.shape[1]))
        cores = self._cores(partial(_response, self.grid, filters))
        return [mixing.conj().T @ core @ mixing for core in cores]

    def between_all(self) -> list[ComplexArray]:
        """``psi(+-t) = (cos(Ht) -+ i sin(Ht)) psi``: N real functions give all N states."""
        steps = np.arange(len(self.grid)) - len(self.grid) // 2
        cosines, sines, signs = abs(steps), steps[-1] + abs(steps), -1j * np.sign(steps)
        halves = (core[:, cosines] + core[:, sines] * signs for core in self._cores(self._waves))
        return [half[cosines] + half[sines] * signs.conj()[:, None] for half in halves]

    def _cores(self, response: Response) -> list[Array]:
        coordinates = self._basis.coordinates(response, self.grid.times[-1])
        return self._basis.matrices(self.observables, coordinates)

    def _waves(self, energies: RealArray) -> RealArray:
        """``cos(Et)`` for t >= 0, then ``sin(Et)`` for t > 0."""
        _require_room(32 * len(energies) * len(self.grid), self.grid)
        phases = phase_table(energies * self.grid.dt, 0, len(self.grid) // 2 + 1)
        return np.hstack([phases.real, -phases.imag[:, 1:]])


def _response(grid: TimeGrid, filters: Array, energies: RealArray) -> RealArray:
    """The real and the imaginary parts of ``sum_j filters[j] exp(-iEt_j)``."""
    values = phase_series(energies * grid.dt, -(len(grid) // 2), filters)
    return np.hstack([values.real, values.imag])


def _carrier(grid: TimeGrid, constant: float) -> ComplexArray:
    return phase_row(constant * grid.dt, -(len(grid) // 2), len(grid))


def _require_room(n_bytes: int, grid: TimeGrid) -> None:
    require_memory(n_bytes, f"A on {len(grid):,} times", "Use a grid with fewer times.")
