"""The states at equal intervals of time, extended on demand and kept in the checkpoint."""

from collections.abc import Mapping

import numpy as np

from pl_dde.core.arrays import Array, ComplexArray, RealArray
from pl_dde.core.memory import require_memory
from pl_dde.core.progress import progress_bar
from pl_dde.evolution.base import Job
from pl_dde.evolution.tebd.chain import Chain
from pl_dde.evolution.tebd.contraction import Mpo, Tensors, element, largest_bond
from pl_dde.evolution.tebd.stepper import Moment, Stepper, one_thread

# The intervals in one record of the checkpoint: the most that an interruption loses.
_STRETCH = 8


class History:
    """The states ``psi(j dt)`` for positive and negative j.

    If H and the initial state are real, ``psi(-t)`` is the conjugate of ``psi(t)``, and only one
    direction is evolved and stored.
    """

    def __init__(
        self, name: str, stepper: Stepper, initial: Chain, dt: float, is_real: bool, job: Job
    ) -> None:
        self.dt, self.is_real = dt, is_real
        self._forward = _Branch(name, stepper, initial, dt, job)
        self._backward = self._forward if is_real else _Branch(name, stepper, initial, -dt, job)
        self._progress = job.progress
        self._lags: dict[int, tuple[Mpo | None, list[complex]]] = {}

    def extend(self, reach: int) -> None:
        """Evolve until all j from ``-reach`` to ``reach`` are at hand."""
        self._forward.extend(reach)
        self._backward.extend(reach)

    def state(self, j: int) -> Tensors:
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
        self.extend(reach)
        return np.array(self._backward.drifts[reach:0:-1] + self._forward.drifts[: reach + 1])

    def largest_bond(self, reach: int) -> int:
        """The largest bond dimension of all states up to `reach`."""
        branches = {self._forward, self._backward}
        return max(largest_bond(state) for side in branches for state in side.states[: reach + 1])

    def lags(self, mpo: Mpo | None, reach: int) -> ComplexArray:
        """``<psi(t)|mpo|psi(t + m dt)>`` for m up to ``2 reach``, if `mpo` is conserved.

        Each lag comes from the pair of times nearest to zero, which has the smallest error.
        """
        self.extend(reach)
        _, known = self._lags.setdefault(id(mpo), (mpo, []))
        missing = range(len(known), 2 * reach + 1)
        with one_thread(), progress_bar(self._progress, "overlaps", len(missing), "lag") as bar:
            for lag in missing:
                value = element(self.state(-(lag // 2)), mpo, self.state(lag - lag // 2))
                known.append(value if lag else value.real)
                bar.update()
        return np.array(known[: 2 * reach + 1], dtype=complex)


class _Branch:
    """One direction of time."""

    def __init__(self, name: str, stepper: Stepper, initial: Chain, dt: float, job: Job) -> None:
        self.states, self.drifts = [initial.tensors], [0.0]
        self._name, self._stepper, self._dt, self._job = name, stepper, dt, job
        self._last = Moment(initial)

    def extend(self, reach: int) -> None:
        if len(self.states) > reach:
            return
        total = reach + 1 - len(self.states)
        with one_thread(), progress_bar(self._job.progress, self._name, total, "time") as bar:
            while (missing := reach + 1 - len(self.states)) > 0:
                self._require_room(missing)
                key = f"{self._name}/{self._dt.hex()}/{len(self.states)}"
                record = self._job.journal.get(key)
                if record is None:
                    moments = [self._last]
                    for _ in range(min(missing, _STRETCH)):
                        moments.append(self._stepper.advance(moments[-1], self._dt))
                        bar.update()
                    record = _pack(moments[1:])
                    self._job.journal.put(key, record)
                else:
                    bar.update(min(missing, len(record["drifts"])))
                self._append(record)
                bar.set_postfix(bond=record["bonds"].max(), error=f"{self.drifts[-1]:.0e}")

    def _append(self, record: Mapping[str, Array]) -> None:
        """Fresh work passes through its record too, so that a resumed run cannot differ."""
        bonds = record["bonds"]
        sizes = 2 * bonds[:, :-1] * bonds[:, 1:]
        pieces = iter(np.split(np.array(record["tensors"]), np.cumsum(sizes)[:-1]))
        self.states += [[next(pieces).reshape(left, 2, -1) for left in row[:-1]] for row in bonds]
        self.drifts += record["drifts"].tolist()
        schmidt = np.split(np.array(record["schmidt"]), np.cumsum(bonds[-1, :-2]))
        self._last = Moment(
            Chain(self.states[-1], schmidt), float(record["elapsed"][0]), self.drifts[-1]
        )

    def _require_room(self, missing: int) -> None:
        require_memory(
            missing * sum(tensor.nbytes for tensor in self.states[-1]),
            f"Keeping {missing:,} more matrix product states",
            "Use a grid with fewer times, a lower max_bond or a higher cutoff.",
        )


def _pack(moments: list[Moment]) -> dict[str, Array]:
    states = [moment.chain.tensors for moment in moments]
    return {
        "bonds": np.array([[*map(len, state), 1] for state in states]),
        "tensors": np.concatenate([tensor.ravel() for state in states for tensor in state]),
        "drifts": np.array([moment.drift for moment in moments]),
        "schmidt": np.concatenate(moments[-1].chain.schmidt),
        "elapsed": np.array([moments[-1].elapsed]),
    }
