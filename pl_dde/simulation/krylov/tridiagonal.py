"""The spectrum and the functions of a long tridiagonal matrix, in memory linear in its length."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from pl_dde._utils.arrays import Array, RealArray
from pl_dde._utils.jit import kernel

# Up to this size LAPACK finds all eigenvectors in less time than a kernel takes to load.
_MAX_DIAGONALISED = 600
_FEW_POLYNOMIALS, _MANY_POLYNOMIALS = 8, 256
# Smaller entries are set to zero, before they become subnormal numbers, which are slow.
_NEGLIGIBLE = 1e-100

Response = Callable[[RealArray], Array]
"""Real functions of the energy: it gives one row for each energy, one column for each function."""


class Interval(NamedTuple):
    """A range of energies, and Chebyshev's polynomials on it."""

    centre: float
    radius: float

    def nodes(self, count: int) -> RealArray:
        """With extra digits, since a long time magnifies the rounding of each node into noise."""
        angles = np.arccos(np.longdouble(-1)) * (np.arange(count) + 0.5) / count
        return np.asarray(self.centre + self.radius * np.cos(angles))

    def quadrature(self, moments: RealArray) -> tuple[RealArray, RealArray]:
        """Rising nodes, and weights of either sign that give the polynomials these means."""
        size = scipy.fft.next_fast_len(len(moments), real=True)
        return self.nodes(size)[::-1], scipy.fft.dct(moments, 3, size)[::-1] / size

    def series(self, response: Response, count: int) -> RealArray:
        """The first coefficients of each function, as columns."""
        series = scipy.fft.dct(response(self.nodes(count)).astype(float), axis=0) / count
        series[0] /= 2
        return np.asarray(series)


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """A real symmetric matrix T, seen from the first unit vector e."""

    diagonal: RealArray
    couplings: RealArray

    def __len__(self) -> int:
        return len(self.diagonal)

    def leading(self, size: int) -> "Tridiagonal":
        """The first rows and columns."""
        if size >= len(self):
            return self
        return Tridiagonal(self.diagonal[:size], self.couplings[: size - 1])

    @cached_property
    def edges(self) -> tuple[float, float]:
        """The lowest and the highest eigenvalue."""
        low, high = (
            scipy.linalg.eigvalsh_tridiagonal(*self._scaled, "i", (index, index))[0]
            for index in (0, len(self) - 1)
        )
        return float(low * self._scale), float(high * self._scale)

    @property
    def interval(self) -> Interval:
        """Slightly wider than the spectrum, as rounding grows at the very ends of it."""
        low, high = self.edges
        return Interval((high + low) / 2, (high - low) / 2 * (1 + 1e-3))

    @cached_property
    def eigensystem(self) -> tuple[RealArray, RealArray]:
        """All eigenvalues in rising order, and their vectors as columns."""
        # Not eigh_tridiagonal: its MRRR driver can fail on the near copies that Lanczos makes.
        return np.linalg.eigh(np.diag(self.diagonal) + np.diag(self.couplings, -1))

    def eigenpairs(self, low: float, high: float) -> tuple[RealArray, RealArray]:
        """The part of `eigensystem` between two values, in time linear in the length."""
        bounds = low / self._scale, high / self._scale
        values, vectors = scipy.linalg.eigh_tridiagonal(*self._scaled, False, "v", bounds)
        return values * self._scale, vectors

    def quadrature(self) -> tuple[RealArray, RealArray]:
        """Rising nodes, and weights that give ``e† p(T) e`` up to the degree ``2 len(T) - 1``.

        A short matrix gives its eigenvalues. A long one gives Chebyshev's nodes, with weights of
        either sign, at a hundredth of the cost.
        """
        if len(self) <= _MAX_DIAGONALISED:
            nodes, vectors = self.eigensystem
            return nodes, vectors[0] ** 2
        return self.interval.quadrature(self._moments)

    def density(self) -> tuple[RealArray, RealArray]:
        """Rising energies, and the weight of e near each: a lone eigenvalue peaks at its weight."""
        count = len(self._moments)
        window, size = np.cos(np.linspace(0, np.pi / 2, count)) ** 2, 8 * count
        heights = scipy.fft.dct(self._moments * window, 3, size) / window.sum()
        return self.interval.nodes(size)[::-1].astype(float), heights[::-1]

    def functions(self, response: Response) -> RealArray:
        """``f(T) e`` as columns, for functions that polynomials of degree ``len(T)`` resolve."""
        if len(self) <= _MAX_DIAGONALISED:
            nodes, vectors = self.eigensystem
            return np.asarray((vectors * vectors[0]) @ response(nodes))
        series = self.interval.series(response, len(self))
        total = np.zeros_like(series)
        count = min(max(_FEW_POLYNOMIALS, series.shape[1]), _MANY_POLYNOMIALS)
        for start, rows in self._polynomials(count):
            total[: rows.shape[1]] += rows[1:].T @ series[start : start + count]
        return np.asarray(total)

    @cached_property
    def _scale(self) -> float:
        return float(max(abs(self.diagonal).max(), self.couplings.max(initial=0))) or 1.0

    @property
    def _scaled(self) -> tuple[RealArray, RealArray]:
        return self.diagonal / self._scale, self.couplings / self._scale

    @cached_property
    def _moments(self) -> RealArray:
        """``e† T_k(T) e``, from ``T_j T_k = (T_(j+k) + T_(j-k)) / 2``."""
        products = np.zeros((len(self), 2))
        for start, rows in self._polynomials(_FEW_POLYNOMIALS):
            block = products[start : start + _FEW_POLYNOMIALS]
            block[:, 0], block[:, 1] = np.vecdot(rows[:-1], rows[1:]), np.vecdot(rows[1:], rows[1:])
        return np.asarray((2 * products - products[0]).ravel()[1:])

    def _polynomials(self, count: int) -> Iterator[tuple[int, RealArray]]:
        """``T_k(T) e`` as rows, from ``k = start - 1`` on, and `start`. It has k + 1 entries."""
        centre, radius = self.interval
        diagonal, couplings = (self.diagonal - centre) / radius, np.pad(self.couplings / radius, 1)
        # A zero at each end of a row spares the kernel its special cases.
        rows = np.zeros((count + 2, len(self) + 2))
        rows[1, 1], rows[0, 1:3] = 1, (diagonal[0], couplings[1])
        for start in range(0, len(self), count):
            stop = min(start + count, len(self))
            _continue_recurrence(2 * diagonal[: stop + 1], 2 * couplings[: stop + 2], rows)
            yield start, rows[: stop - start + 1, 1 : stop + 1]
            rows[:2, : stop + 2] = rows[-2:, : stop + 2]


@kernel(fastmath={"contract"})
def _continue_recurrence(diagonal: RealArray, couplings: RealArray, rows: RealArray) -> None:
    """Fill the rows after the first two with the matrix times the last, less the one before."""
    for row in range(2, len(rows)):
        before, last, new = rows[row - 2], rows[row - 1], rows[row]
        for i in range(len(diagonal)):
            value = couplings[i] * last[i] + diagonal[i] * last[i + 1] - before[i + 1]
            value += couplings[i + 1] * last[i + 2]
            new[i + 1] = value if abs(value) > _NEGLIGIBLE else 0.0
