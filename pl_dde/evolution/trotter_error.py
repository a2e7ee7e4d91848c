"""A typical error of a product formula, from the Hamiltonian's terms alone.

Under H, the word of term j turns at the rms rate ``w_j = 2 sqrt(sum c_k^2)``, summed over the terms
that anticommute with it. A step of length s samples that motion, and in effect misstates ``c_j`` by
a fraction ``K (w_j s)^order``. The terms' errors add in quadrature, as they do in a typical state.
Worst-case commutator bounds would ask for circuits that are many times deeper.
"""

import math

import numpy as np

from pl_dde.core.arrays import IntArray, RealArray
from pl_dde.core.pauli import PauliSum

# K by order, fitted to the effective Hamiltonians of spin chains, molecules and random sums.
_PREFACTORS = {1: 0.35, 2: 0.06, 4: 0.0015}
# A term cannot be more wrong than by its sign.
_LARGEST_FRACTION = 2.0
_MAX_TERMS_EXAMINED = 1024


class FormulaError:
    """The error of the formula of one order for one Hamiltonian. Nothing is of size ``2**n``."""

    def __init__(self, hamiltonian: PauliSum, order: int) -> None:
        self._order = order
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
        too_few, enough = 0, 1
        while self.generator(interval / (2 * enough)) > tolerance * coupling:
            too_few, enough = enough, 2 * enough
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.generator(interval / (2 * middle)) > tolerance * coupling:
                too_few = middle
            else:
                enough = middle
        return 2 * enough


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
