"""The Krylov basis of a large system, of which only a few vectors exist at a time.

Lanczos' recurrence gives a tridiagonal T with ``f(H) state = V f(T) e``. Rounding spoils the
orthogonality of V but not this identity (Druskin, Greenbaum and Knizhnerman, 1998), so nothing is
reorthogonalised. T alone gives B. Where vectors are needed, the recurrence is run again.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from pl_dde.core.arrays import Array, RealArray
from pl_dde.core.memory import available_memory, require_memory
from pl_dde.core.pauli import PauliSum
from pl_dde.core.progress import progress_bar
from pl_dde.core.sector import Sector, inner_products
from pl_dde.evolution.spectral.basis import Basis
from pl_dde.evolution.spectral.tridiagonal import Response, Tridiagonal

# After this many steps, no level of noticeable weight lies further outside than the margin.
_SURVEY_STEPS = 80
_EDGE_MARGIN = 0.02
_MAX_STEPS = 300_000
_BATCH_BYTES = 2**28
_MAX_BATCH = 64
_HELD_BYTES = 2**30


class KrylovBasis(Basis):
    """The Lanczos vectors of a state. A longer duration extends the recurrence."""

    def __init__(
        self, sector: Sector, hamiltonian: PauliSum, state: Array, progress: bool | None
    ) -> None:
        super().__init__(sector)
        self._hamiltonian, self._state = sector.restrict(hamiltonian), state
        self._progress = progress
        self._breakdown = 4 * np.finfo(float).eps * hamiltonian.one_norm
        self._diagonal: list[float] = []
        self._couplings = [0.0]
        self._latest: tuple[Array, Array] | None = np.zeros_like(state), state

    def levels(self, duration: float) -> tuple[RealArray, RealArray]:
        return self._tridiagonal(duration).quadrature()

    def coordinates(self, response: Response, duration: float) -> RealArray:
        return self._tridiagonal(duration).functions(response)

    def edges(self) -> tuple[float, float]:
        low, high = super().edges()
        is_complete = len(self._tridiagonal(0.0).diagonal) < _SURVEY_STEPS
        margin = 0.0 if is_complete else _EDGE_MARGIN * (high - low)
        return low - margin, high + margin

    def expand(self, coordinates: RealArray) -> Array:
        count = coordinates.shape[1]
        require_memory(
            (count + 5) * self._state.nbytes,
            f"Combining {count:,} vectors of {self.sector.n_qubits} qubits",
            "Use fewer qubits, or fewer times.",
        )
        rows = np.zeros((count, len(self._state)), self._state.dtype)
        for start, batch in self._replay(len(coordinates)):
            part = coordinates[start : start + len(batch)]
            # BLAS adds in place, where NumPy would need a second array as large as `rows`.
            scipy.linalg.blas.dgemm(
                1.0, batch.view(float).T, part, 1.0, rows.view(float).T, overwrite_c=True
            )
        return rows

    def matrices(self, operators: Sequence[PauliSum], coordinates: RealArray) -> list[Array]:
        """Vectors that are too many to hold at once are made in turns, at two passes a turn."""
        size = self._state.nbytes
        room = int(min(available_memory() / 2, max(_HELD_BYTES, 128 * size)) // size)
        if coordinates.shape[1] <= room:
            return super().matrices(operators, coordinates)
        width = max(1, room // (1 + 2 * len(operators)))
        turns = [
            self._images(operators, coordinates[:, start : start + width])
            for start in range(0, coordinates.shape[1], width)
        ]
        return [coordinates.T @ np.hstack(images) for images in zip(*turns, strict=True)]

    def _images(self, operators: Sequence[PauliSum], coordinates: RealArray) -> list[Array]:
        """``V† O V coordinates`` for each operator."""
        rows = self.expand(coordinates)
        images = [self.sector.restrict(operator).apply(rows) for operator in operators]
        del rows
        pieces = [
            [inner_products(batch, image) for image in images]
            for _, batch in self._replay(len(coordinates))
        ]
        return [np.vstack(column) for column in zip(*pieces, strict=True)]

    def _tridiagonal(self, duration: float) -> Tridiagonal:
        """The part of T that a duration needs. It does not depend on earlier requests."""
        steps = _SURVEY_STEPS
        while True:
            self._extend(steps)
            size = min(steps, len(self._diagonal))
            matrix = Tridiagonal(np.array(self._diagonal[:size]), np.array(self._couplings[1:size]))
            low, high = matrix.edges()
            phase = (high - low) / 2 * duration
            # Beyond this degree the Chebyshev coefficients of exp(-iEt) are below 1e-16.
            needed = phase + 12 * phase ** (1 / 3) + 10
            if size < steps or needed <= steps:
                return matrix
            if needed > _MAX_STEPS:
                raise ValueError(
                    f"Evolving to t = {duration:g} takes {needed:.3g} products with H, above the "
                    f"limit of {_MAX_STEPS:,}. Shorten the times: H spans {high - low:.3g} in "
                    "energy, and its units set theirs."
                )
            steps = math.ceil(1.002 * needed)

    def _extend(self, steps: int) -> None:
        done = len(self._diagonal)
        if steps <= done or self._latest is None:
            return
        with progress_bar(self._progress, "Lanczos", steps - done, "step") as bar:
            for step in range(done, steps):
                previous, current = self._latest
                residual = self._product(step, previous, current)
                energy = _real_dot(current, residual)
                residual -= energy * current
                coupling = math.sqrt(_real_dot(residual, residual))
                self._diagonal.append(energy)
                if coupling <= self._breakdown:
                    self._latest = None
                    return
                residual *= 1 / coupling
                self._couplings.append(coupling)
                self._latest = current, residual
                bar.update()

    def _replay(self, steps: int) -> Iterator[tuple[int, Array]]:
        """Batches of the same vectors again. It takes the very same roundings to get them."""
        count = min(_MAX_BATCH, max(1, _BATCH_BYTES // self._state.nbytes))
        batch = np.empty((count, len(self._state)), self._state.dtype)
        previous, current = np.zeros_like(self._state), self._state
        with progress_bar(self._progress, "States", steps, "step") as bar:
            for step in range(steps):
                if step:
                    residual = self._product(step - 1, previous, current)
                    residual -= self._diagonal[step - 1] * current
                    residual *= 1 / self._couplings[step]
                    previous, current = current, residual
                batch[step % count] = current
                if (step + 1) % count == 0 or step + 1 == steps:
                    yield step - step % count, batch[: step % count + 1]
                bar.update()

    def _product(self, step: int, previous: Array, current: Array) -> Array:
        residual = self._hamiltonian.apply(current)
        residual -= self._couplings[step] * previous
        return residual


def _real_dot(left: Array, right: Array) -> float:
    """Summed pairwise, which is more accurate than BLAS and does not wake its threads."""
    return float((left.view(float) * right.view(float)).sum())
