"""The states at equal intervals of time, and their overlaps by lag."""

import numpy as np

from pl_dde.core.arrays import ComplexArray, RealArray
from pl_dde.core.progress import progress_bar
from pl_dde.core.threads import one_blas_thread
from pl_dde.evolution.base import Job
from pl_dde.evolution.tebd.branch import Branch
from pl_dde.evolution.tebd.chain import Chain
from pl_dde.evolution.tebd.contraction import Mpo, Tensors, element, largest_bond
from pl_dde.evolution.tebd.stepper import Stepper


class History:
    """The states ``psi(j dt)`` for positive and negative j.

    If H and the initial state are real, ``psi(-t)`` is the conjugate of ``psi(t)``, and only one
    direction is evolved and stored.
    """

    def __init__(
        self, name: str, stepper: Stepper, initial: Chain, dt: float, is_real: bool, job: Job
    ) -> None:
        self.is_real = is_real
        self._forward = Branch(name, stepper, initial, lambda _: dt, job)
        self._backward = (
            self._forward if is_real else Branch(name, stepper, initial, lambda _: -dt, job)
        )
        self._progress = job.progress
        self._overlaps: list[complex] = []

    def extend(self, reach: int) -> None:
        """Evolve until all j from ``-reach`` to ``reach`` are at hand."""
        self._forward.extend(reach)
        self._backward.extend(reach)

    def state(self, j: int) -> Tensors:
        """``psi(j dt)``, without the phase from the constant of H."""
        if j >= 0:
            return self._forward.states[j]
        stored = self._backward.states[-j]
        return [tensor.conj() for tensor in stored] if self.is_real else stored

    def tensors(self, site: int, reach: int) -> list[ComplexArray]:
        """One site of all states up to `reach`, by rising time."""
        past = [state[site] for state in self._backward.states[reach:0:-1]]
        future = [state[site] for state in self._forward.states[: reach + 1]]
        return ([tensor.conj() for tensor in past] if self.is_real else past) + future

    def drift(self, reach: int) -> RealArray:
        """The estimated error from truncation of all states up to `reach`, by rising time."""
        return np.array(self._backward.drifts[reach:0:-1] + self._forward.drifts[: reach + 1])

    def largest_bond(self, reach: int) -> int:
        """The largest bond dimension of all states up to `reach`."""
        branches = {self._forward, self._backward}
        return max(largest_bond(state) for side in branches for state in side.states[: reach + 1])

    def overlaps(self, reach: int) -> ComplexArray:
        """``<psi(t)|psi(t + m dt)>`` for m up to ``2 reach``."""
        self.extend(reach)
        self._overlaps.extend(self.lags(None, range(len(self._overlaps), 2 * reach + 1)))
        return np.array(self._overlaps[: 2 * reach + 1])

    def lags(self, mpo: Mpo | None, lags: range) -> ComplexArray:
        """``<psi(t)|mpo|psi(t + m dt)>`` for each lag m, if `mpo` is conserved.

        Each comes from the pair of times nearest to zero, which has the smallest error.
        """
        values = []
        with one_blas_thread(), progress_bar(self._progress, "overlaps", len(lags), "lag") as bar:
            for lag in lags:
                value = element(self.state(-(lag // 2)), mpo, self.state(lag - lag // 2))
                values.append(value if lag else value.real)
                bar.update()
        return np.array(values, dtype=complex)
