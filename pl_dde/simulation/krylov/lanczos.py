"""The Krylov basis of a large system.

Lanczos' recurrence gives a tridiagonal T with ``f(H) state = V f(T) e``. Rounding spoils the
orthogonality of V but not this identity (Druskin, Greenbaum and Knizhnerman, 1998), so nothing is
reorthogonalised. T alone gives B. If V is too large to keep, the recurrence is run again for it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from pl_dde._utils.arrays import Array, RealArray
from pl_dde._utils.memory import available_memory
from pl_dde._utils.progress import progress_bar
from pl_dde._utils.threads import in_threads, one_blas_thread, thread_count
from pl_dde.pauli import PauliSum
from pl_dde.simulation.krylov.basis import Basis, Span, populated_edges
from pl_dde.simulation.krylov.chebyshev import ChebyshevSpan
from pl_dde.simulation.krylov.ritz import RitzLevel, RitzSearch
from pl_dde.simulation.krylov.stream import VectorStream
from pl_dde.simulation.krylov.tridiagonal import Response, Tridiagonal
from pl_dde.simulation.sector import Operator, Sector

# After this many steps, no level of noticeable weight lies further outside than the margin.
_SURVEY_STEPS = 80
_EDGE_MARGIN = 0.02
_MAX_SURVEYED = 300
_MAX_STEPS = 300_000
# Beyond the first number of steps, functions of T cost more than products with H. The second finds
# the ends of the spectrum: a level outside `Tridiagonal.interval` grows from rounding within 900.
_LONG, _BOUNDING_STEPS = 2**14, 2000
# A search for one level ends after this many matrix elements, which take some ten minutes.
_MOST_WORK, _LEAST_LIMIT = 4e11, 6000
# Where a product is cheap, a second pass costs less than the memory for V is worth.
_COSTLY_ROW = 64
_KEPT_IF_CHEAP, _KEPT_IF_COSTLY = 2**24, 2**30
# A search takes up to about two steps for each state. If this holds them all, it keeps V meanwhile.
_KEPT_IN_SEARCH = 2**28
# A second pass can start at every multiple of this many steps. It is split there for a few states.
_RESTART_STEPS, _FEW_STATES = 1024, 4


class KrylovBasis(Basis):
    """The Lanczos vectors of a state. A longer duration extends the recurrence."""

    def __init__(
        self,
        sector: Sector,
        hamiltonian: Operator,
        scale: float,
        state: Array,
        progress: bool | None,
    ) -> None:
        super().__init__(sector, scale)
        self._hamiltonian, self._state, self._progress = hamiltonian, state, progress
        self._diagonal: list[float] = []
        self._couplings = [0.0]
        self._restarts = {0: (np.zeros_like(state), state)}
        self._latest: tuple[Array, Array] | None = self._restarts[0]
        self._is_single_threaded = thread_count(hamiltonian.work) == 1 < thread_count(_MOST_WORK)
        self._tridiagonals: dict[float, Tridiagonal] = {}
        room = _KEPT_IF_COSTLY if hamiltonian.work > _COSTLY_ROW * len(state) else _KEPT_IF_CHEAP
        self._room = self._vectors_in(room)
        self._kept: list[Array] | None = [state] if self._room >= _SURVEY_STEPS else None

    def quadrature(self, duration: float) -> tuple[RealArray, RealArray]:
        return self._tridiagonal(duration).quadrature()

    def levels(self, duration: float) -> tuple[RealArray, RealArray]:
        known = self._tridiagonals.get(duration) or self._leading(max(len(self._diagonal), 1))
        return known.leading(_MAX_SURVEYED).quadrature()

    def coordinates(self, response: Response, duration: float) -> RealArray:
        return self._tridiagonal(duration).functions(response)

    def survey(self, *, is_quick: bool = False) -> tuple[RealArray, RealArray, float, float]:
        steps = min(len(self._diagonal), _SURVEY_STEPS) if is_quick else _SURVEY_STEPS
        matrix = self._leading(steps)
        energies, weights = matrix.quadrature()
        low, high = populated_edges(energies, weights)
        is_complete = self._latest is None and len(matrix) < _SURVEY_STEPS
        margin = 0.0 if is_complete else _EDGE_MARGIN * (high - low)
        return energies, weights, low - margin, high + margin

    def isolate(self, target: str | float, tolerance: float) -> RitzLevel:
        search, steps = RitzSearch(target, self.scale), 16
        limit = min(max(_MOST_WORK / self._hamiltonian.work, _LEAST_LIMIT), _MAX_STEPS)
        if (room := self._vectors_in(_KEPT_IN_SEARCH)) >= 2 * len(self._state):
            self._room = max(self._room, room)
        with one_blas_thread(), progress_bar(self._progress, "Lanczos", unit="step") as bar:
            while True:
                self._extend(steps, bar)
                matrix = self._leading(steps)
                level = search.level(matrix, self._couplings[len(matrix)])
                is_converged = level.is_certain and level.residual <= tolerance * level.gap
                if is_converged or len(matrix) < steps or steps >= limit:
                    return level
                # Looking at T costs time too, so the steps between two looks grow with it.
                steps += 2 + steps // (16 if steps < 160 else 8)

    def until(self, duration: float) -> Span:
        survey = self._leading(_SURVEY_STEPS)
        if len(survey) < _SURVEY_STEPS or (needed := _degree(survey, duration)) <= _LONG:
            return self
        if needed > _MAX_STEPS:
            raise ValueError(
                f"Evolving to t = {duration:g} takes {needed:.3g} products with H, above the "
                f"limit of {_MAX_STEPS:,}. Shorten the times: H spans {np.ptp(survey.edges):.3g} "
                "in energy, and its units set theirs."
            )
        if len(matrix := self._leading(_BOUNDING_STEPS)) < _BOUNDING_STEPS:
            return self
        size = scipy.fft.next_fast_len(math.ceil(_degree(matrix, duration)), real=True)
        parts = self.sector, self._hamiltonian, self._state, matrix.interval
        return ChebyshevSpan(*parts, size, self._progress)

    def lighten(self) -> None:
        self._room = self._vectors_in(_KEPT_IF_CHEAP)
        self._kept = self._kept if len(self._diagonal) < self._room else None

    def expand(self, coordinates: RealArray) -> Array:
        starts = [start for start in self._restarts if start < len(coordinates)]
        # Small products take one thread each, so the stretches between restarts run side by side.
        if len(starts) == 1 or self._kept:
            return self._stream(0, self._progress).combine(coordinates)
        parts: dict[int, Array] = {}

        def combine(first: int, last: int) -> None:
            stream = self._stream(starts[first], False if first else self._progress)
            parts[first] = stream.combine(coordinates[starts[first] : last * _RESTART_STEPS])

        with one_blas_thread():
            in_threads(combine, len(starts), self._hamiltonian.work * len(coordinates))
        return np.asarray(sum(parts[first] for first in sorted(parts)))

    def matrices(self, operators: Sequence[PauliSum], coordinates: RealArray) -> list[Array]:
        if coordinates.shape[1] <= _FEW_STATES:
            return super().matrices(operators, coordinates)
        return self._stream(0, self._progress).matrices(operators, coordinates)

    def _vectors_in(self, n_bytes: int) -> int:
        return int(min(n_bytes, available_memory() / 4) // self._state.nbytes)

    def _stream(self, start: int, progress: bool | None) -> VectorStream:
        vectors = partial(self._replay, start) if self._kept is None else self._kept.__iter__
        return VectorStream(self.sector, self._state.dtype, vectors, progress)

    def _tridiagonal(self, duration: float) -> Tridiagonal:
        """The part of T that a duration needs. It does not depend on earlier requests."""
        steps = _SURVEY_STEPS
        while duration not in self._tridiagonals:
            matrix = self._leading(steps)
            if len(matrix) < steps or _degree(matrix, duration) <= steps:
                self._tridiagonals = {duration: matrix}
            else:
                steps = math.ceil(1.002 * _degree(matrix, duration))
        return self._tridiagonals[duration]

    def _leading(self, steps: int) -> Tridiagonal:
        """T after this many steps, or after all that there are."""
        if (missing := steps - len(self._diagonal)) > 0 and self._latest is not None:
            with one_blas_thread(), progress_bar(self._progress, "Lanczos", missing, "step") as bar:
                self._extend(steps, bar)
        size = min(steps, len(self._diagonal))
        return Tridiagonal(np.array(self._diagonal[:size]), np.array(self._couplings[1:size]))

    def _extend(self, steps: int, bar: Any) -> None:
        spare, breakdown = np.empty_like(self._state), 4 * np.finfo(float).eps * self.scale
        if steps >= self._room:
            self._kept = None
        # One large array gets its memory several times faster than many small ones do.
        count = 0 if self._kept is None else max(steps - len(self._diagonal), 0)
        rows = iter(np.empty((count, len(spare)), spare.dtype))
        while len(self._diagonal) < steps and self._latest is not None:
            previous, current = self._latest
            residual = self._hamiltonian.apply(current)
            residual -= np.multiply(previous, self._couplings[-1], out=spare)
            energy = float(np.vdot(current, residual).real)
            residual -= np.multiply(current, energy, out=spare)
            coupling = math.sqrt(np.vdot(residual, residual).real)
            if coupling > breakdown:
                residual *= 1 / coupling
            self._latest = (current, residual) if coupling > breakdown else None
            self._diagonal.append(energy)
            self._couplings.append(coupling)
            if len(self._diagonal) % _RESTART_STEPS == 0 and self._is_single_threaded:
                self._restarts[len(self._diagonal)] = current, residual
            if self._kept is not None:
                self._kept.append(next(rows))
                self._kept[-1][:] = residual
            bar.update()

    def _replay(self, start: int) -> Iterator[Array]:
        """The same vectors again. It takes the very same roundings to get them."""
        previous, current = self._restarts[start]
        spare = np.empty_like(current)
        for step, energy in enumerate(self._diagonal[start:], start):
            yield current
            residual = self._hamiltonian.apply(current)
            residual -= np.multiply(previous, self._couplings[step], out=spare)
            residual -= np.multiply(current, energy, out=spare)
            residual *= 1 / self._couplings[step + 1]
            previous, current = current, residual


def _degree(matrix: Tridiagonal, duration: float) -> float:
    """Beyond this degree the Chebyshev coefficients of ``exp(-iEt)`` are below 1e-16."""
    phase = matrix.interval.radius * duration
    return float(phase + 12 * phase ** (1 / 3) + 10)
