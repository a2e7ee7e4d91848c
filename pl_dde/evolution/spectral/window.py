"""The correlators of observables on one grid, from a basis of the evolution."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from pl_dde.core.arrays import Array, ComplexArray, RealArray
from pl_dde.core.grid import TimeGrid
from pl_dde.core.matrices import Deferred, Dense, Factored, TwoTimeMatrix
from pl_dde.core.memory import require_memory
from pl_dde.core.pauli import PauliSum
from pl_dde.core.phases import phase_row, phase_table
from pl_dde.evolution.spectral.basis import Basis, Eigenbasis
from pl_dde.evolution.spectral.tridiagonal import Response

_TABLE_ENTRIES = 2**21


def observable_matrices(
    basis: Basis, observables: Sequence[PauliSum], grid: TimeGrid, constant: float
) -> dict[PauliSum, TwoTimeMatrix]:
    """A for each observable. The basis leaves out the `constant` of H."""
    distinct = list(dict.fromkeys(observables))
    if not distinct:
        return {}
    carrier = phase_row(constant * grid.dt, -(len(grid) // 2), len(grid))
    if isinstance(basis, Eigenbasis):
        _require_room(16 * len(grid) * len(basis.energies), grid)
        coordinates = phase_table(basis.energies * grid.dt, -(len(grid) // 2), len(grid))
        coordinates *= basis.amplitudes[:, None]
        coordinates *= carrier
        return {operator: Factored(coordinates, basis.matrix(operator)) for operator in distinct}
    window = _Window(basis, distinct, grid, carrier)
    return {
        operator: Deferred(partial(window.between, index), partial(window.whole, index))
        for index, operator in enumerate(distinct)
    }


class _Window:
    """Each pass over a large basis is costly, so it serves all observables at once."""

    def __init__(
        self, basis: Basis, observables: list[PauliSum], grid: TimeGrid, carrier: ComplexArray
    ) -> None:
        self._basis, self._observables, self._grid, self._carrier = (
            basis,
            observables,
            grid,
            carrier,
        )
        self._filters: Array = np.empty(0)
        self._filtered: list[ComplexArray] = []

    def between(self, index: int, filters: Array) -> ComplexArray:
        """One observable between filtered states."""
        count = filters.shape[1]
        if 2 * count >= len(self._grid):
            return self.whole(index).sandwich(filters)
        if not np.array_equal(filters, self._filters):
            mixing = np.vstack([np.eye(count), 1j * np.eye(count)])
            cores = self._cores(partial(self._response, filters * self._carrier[:, None]))
            self._filtered = [mixing.conj().T @ core @ mixing for core in cores]
            self._filters = filters.copy()
        return self._filtered[index].copy()

    def whole(self, index: int) -> TwoTimeMatrix:
        """One observable between all states."""
        return self._wholes[index]

    @cached_property
    def _wholes(self) -> list[Dense]:
        """``psi(+-t) = (cos(Ht) -+ i sin(Ht)) psi``: N real functions give all N states."""
        size = len(self._grid)
        _require_room(16 * size**2 * (2 * len(self._observables) + 2), self._grid)
        steps = np.arange(size) - size // 2
        cosines, sines, turns = abs(steps), size // 2 + abs(steps), -1j * np.sign(steps)
        wholes = []
        for core in self._cores(self._waves):
            kets = (core[:, cosines] + core[:, sines] * turns) * self._carrier
            entries = kets[cosines] + kets[sines] * turns.conj()[:, None]
            entries *= self._carrier.conj()[:, None]
            wholes.append(Dense(entries))
        return wholes

    def _cores(self, response: Response) -> list[Array]:
        coordinates = self._basis.coordinates(response, self._grid.times[-1])
        return self._basis.matrices(self._observables, coordinates)

    def _response(self, filters: Array, energies: RealArray) -> RealArray:
        """The real and the imaginary parts of ``sum_j filters[j] exp(-iEt_j)``."""
        size = len(self._grid)
        batches = np.array_split(
            energies * self._grid.dt, len(energies) * size // _TABLE_ENTRIES + 1
        )
        values = np.vstack(
            [phase_table(angles, -(size // 2), size) @ filters for angles in batches if len(angles)]
        )
        return np.hstack([values.real, values.imag])

    def _waves(self, energies: RealArray) -> RealArray:
        """``cos(Et)`` for t >= 0, then ``sin(Et)`` for t > 0."""
        _require_room(32 * len(energies) * len(self._grid), self._grid)
        phases = phase_table(energies * self._grid.dt, 0, len(self._grid) // 2 + 1)
        return np.hstack([phases.real, -phases.imag[:, 1:]])


def _require_room(n_bytes: int, grid: TimeGrid) -> None:
    require_memory(n_bytes, f"A on {len(grid):,} times", "Use a grid with fewer times.")
