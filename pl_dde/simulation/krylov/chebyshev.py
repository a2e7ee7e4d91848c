"""The basis of Chebyshev's polynomials of H, for a long window.

Functions of Lanczos' matrix take a time quadratic in its length. Here they are a cosine transform,
but the ends of the spectrum must be known beforehand.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pl_dde._utils.arrays import Array, RealArray
from pl_dde._utils.progress import progress_bar
from pl_dde._utils.threads import one_blas_thread
from pl_dde.pauli import PauliSum
from pl_dde.simulation.krylov.basis import Span
from pl_dde.simulation.krylov.stream import VectorStream
from pl_dde.simulation.krylov.tridiagonal import Interval, Response
from pl_dde.simulation.sector import Operator, Sector


@dataclass(eq=False)
class ChebyshevSpan(Span):
    """The vectors ``T_k(H) state`` for k below `size`, with H scaled to the `interval`."""

    sector: Sector
    hamiltonian: Operator
    state: Array
    interval: Interval
    size: int
    progress: bool | None

    def quadrature(self, duration: float) -> tuple[RealArray, RealArray]:
        return self._quadrature

    def coordinates(self, response: Response, duration: float) -> RealArray:
        return self.interval.series(response, self.size)

    def expand(self, coordinates: RealArray) -> Array:
        return self._stream.combine(coordinates)

    def matrices(self, operators: Sequence[PauliSum], coordinates: RealArray) -> list[Array]:
        return self._stream.matrices(operators, coordinates)

    @property
    def _stream(self) -> VectorStream:
        return VectorStream(self.sector, self.state.dtype, self._vectors, self.progress)

    @cached_property
    def _quadrature(self) -> tuple[RealArray, RealArray]:
        products = np.zeros((self.size, 2))
        with one_blas_thread(), progress_bar(self.progress, "Overlaps", self.size, "step") as bar:
            for row, (own, following) in zip(products, pairwise(self._vectors()), strict=False):
                row[:] = np.vdot(own, own).real, np.vdot(own, following).real
                bar.update()
        return self.interval.quadrature((2 * products - products[0]).ravel())

    def _vectors(self) -> Iterator[Array]:
        (centre, radius), spare = self.interval, np.empty_like(self.state)
        previous, current, factor = np.zeros_like(self.state), self.state, 1 / radius
        while True:
            yield current
            image = self.hamiltonian.apply(current)
            image -= np.multiply(current, centre, out=spare)
            image *= factor
            image -= previous
            previous, current, factor = current, image, 2 / radius
