"""Which rotations of a pool lower McLachlan's residual most."""

import numpy as np

from pl_dde._utils.arrays import Array, RealArray
from pl_dde.pauli import PauliWord
from pl_dde.variational.equations import Equations
from pl_dde.variational.tikhonov import damped_spectrum

# Ranking by the gain under this shift passes over rotations that add only a faint direction.
_RANKING_SHIFT = 0.05


class Candidates:
    """What each word of a pool would add to the ansatz at the equations' last point.

    Appended at angle zero, the word W adds the tangent ``W psi / 2``. Only its part outside the
    present tangent space counts. Taking a word is one step of Cholesky's elimination.

    Attributes:
        forces: The overlap of each tangent with the motion that is missed.
        shift: The regularisation of the metric. Directions below it count as missing.
    """

    def __init__(
        self, equations: Equations, pool: tuple[PauliWord, ...], shift: float, weak: float = 0.0
    ) -> None:
        """Directions of the present metric below `weak` count as missing altogether."""
        metric, force = equations.extended(pool)
        size = len(force) - len(pool)
        self._metric, self.forces = metric[size:, size:], force[size:]
        self.shift = shift
        if size:
            values, vectors, gains = damped_spectrum(metric[:size, :size], shift)
            whitening = (vectors * np.sqrt(gains * (values >= weak))).T
            across = whitening @ metric[:size, size:]
            self._metric = self._metric - across.T @ across
            self.forces = self.forces - whitening @ force[:size] @ across

    @property
    def novelties(self) -> RealArray:
        """The part of each tangent's squared norm that lies outside the tangent space."""
        return np.asarray(4 * np.maximum(self._metric.diagonal(), 0))

    @property
    def gains(self) -> RealArray:
        """How much each word would lower the squared residual."""
        return self.forces**2 / (self.novelties / 4 + self.shift)

    def best(self, allowed: Array, costs: Array) -> int:
        """The allowed word that gains most for its cost. A gain is a square, so the cost is too."""
        scores = allowed * self.forces**2 / (self.novelties / 4 + _RANKING_SHIFT) / costs**2
        # Among words that are equal by symmetry, rounding must not decide.
        return int(np.argmax(scores >= scores.max() * (1 - 1e-4)))

    def take(self, index: int) -> None:
        """Add a word's tangent to the tangent space."""
        column = self._metric[:, index] / (self.novelties[index] / 4 + self.shift)
        self.forces = self.forces - column * self.forces[index]
        self._metric = self._metric - np.outer(column, self._metric[index])
