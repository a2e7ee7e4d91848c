"""The typical error of a product formula.

A simulation measures it. Plans and devices have the Hamiltonian's terms alone, and estimate it.
Under H, the word of term j turns at the rms rate ``w_j = 2 sqrt(sum c_k^2)``, summed over the terms
that anticommute with it. A step of length s samples that motion, and in effect misstates ``c_j`` by
a fraction ``K (w_j s)^order``. The terms' errors add in quadrature, as they do in a typical state.
Worst-case commutator bounds would ask for circuits that are many times deeper.
"""

import bisect
import math

import numpy as np

from pl_dde.core.arrays import ComplexArray, IntArray, RealArray
from pl_dde.core.pauli import PauliSum
from pl_dde.evolution.trotter.formula import formula_step
from pl_dde.evolution.trotter.stepping import Walk

# K by order, fitted to the effective Hamiltonians of spin chains, molecules and random sums.
_PREFACTORS = {1: 0.45, 2: 0.1, 4: 0.002}
# A term cannot be more wrong than by its sign.
_LARGEST_FRACTION = 2.0
_MAX_TERMS_EXAMINED = 1024
# An eigenstate's observables are typically off by this times the generator over the coupling.
_SUSCEPTIBILITY = 0.4
_MAX_REFINEMENT = 64
# The distance of two states cannot exceed 2, so from about here it understates the error.
_SATURATED_DISTANCE = 0.5


class FormulaError:
    """The error of the formula of one order for one Hamiltonian."""

    def __init__(self, hamiltonian: PauliSum, order: int) -> None:
        self._hamiltonian, self._order = hamiltonian, order
        squares = np.square(hamiltonian.coefficients)
        examined, weights = _representatives(squares)
        rates = 2 * np.sqrt(_anticommuting_weight(hamiltonian, examined, squares))
        self._weights, self._rates = weights[rates > 0], rates[rates > 0]

    def generator(self, step: float) -> float:
        """The norm of ``(H' - H) psi``, where a step of this length is ``exp(-iH' step)``."""
        turns = self._rates * step
        # Perturbation theory diverges at the resonance, where a word turns once in each step.
        detuning = np.maximum(1 - (turns / (2 * np.pi)) ** 2, 1e-9) ** 2
        fractions = _PREFACTORS[self._order] * turns**self._order / detuning
        return math.sqrt(self._weights @ np.minimum(fractions, _LARGEST_FRACTION) ** 2)

    def steps_for(self, interval: float, tolerance: float) -> int:
        """The even number of steps in `interval` that gives eigenstates about this error.

        If all terms commute, one step is exact.
        """
        if not len(self._rates):
            return 1
        coupling = math.sqrt(self._weights @ self._rates**2 / self._weights.sum()) / 2

        def suffices(pairs: int) -> bool:
            return _SUSCEPTIBILITY * self.generator(interval / (2 * pairs)) <= tolerance * coupling

        return 2 * bisect.bisect_left(range(2**62), True, lo=1, key=suffices)

    def measured(self, vector: ComplexArray, step: float, steps: int) -> float:
        """The generator on a state and on that state some `steps` later, against finer steps."""
        if not len(self._rates):
            return 0.0
        refinement = min(2 + int(self._rates.max() * step), _MAX_REFINEMENT)
        coarse, fine = (
            Walk(vector, formula_step(self._hamiltonian, step / parts, self._order), parts)
            for parts in (1, refinement)
        )
        later = coarse.origin
        for _ in range(steps):
            later = coarse.advance(later)
        probes = (vector, coarse.sector.embed(later))
        distance = max(np.linalg.norm(coarse.moved(v) - fine.moved(v)) for v in probes)
        generator = float(distance) / step / (1 - refinement**-self._order)
        is_coarse = distance > _SATURATED_DISTANCE or refinement == _MAX_REFINEMENT
        return max(generator, self.generator(step)) if is_coarse else generator


def _representatives(squares: RealArray) -> tuple[IntArray, RealArray]:
    """Terms, and the squared weight that each stands for. Large terms stand for themselves."""
    if len(squares) <= _MAX_TERMS_EXAMINED:
        return np.arange(len(squares)), squares
    order = np.argsort(-squares, kind="stable")
    largest, rest = np.split(order, [_MAX_TERMS_EXAMINED // 2])
    totals = np.cumsum(squares[rest])
    share = totals[-1] / len(largest)
    drawn = rest[np.searchsorted(totals, share * (np.arange(len(largest)) + 0.5))]
    return np.append(largest, drawn), np.append(squares[largest], np.full(len(drawn), share))


def _anticommuting_weight(
    hamiltonian: PauliSum, examined: IntArray, squares: RealArray
) -> RealArray:
    """For each examined term, the sum of `squares` over the terms that anticommute with it."""
    width = 8 * (hamiltonian.n_qubits // 64 + 1)
    packed = b"".join(mask.to_bytes(width) for word in hamiltonian.words for mask in word)
    masks = np.frombuffer(packed, np.uint64).reshape(-1, 2, width // 8)
    x, z = masks.transpose(1, 2, 0).copy()
    clashes = (
        np.bitwise_xor.reduce((x & z[:, [term]]) ^ (z & x[:, [term]]), axis=0) for term in examined
    )
    return np.array([squares @ (np.bitwise_count(clash) & 1) for clash in clashes])
