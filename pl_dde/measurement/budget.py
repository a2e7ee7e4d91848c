"""Spend a fixed total of shots where the answer depends on them."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

from pl_dde._utils.checks import whole_number
from pl_dde.data.dataset import Dataset
from pl_dde.data.grid import TimeGrid
from pl_dde.data.resources import Resources
from pl_dde.estimators.base import LowestLevels, Needs
from pl_dde.execution.identity import kept_choice
from pl_dde.measurement.circuit_groups import CircuitGroup
from pl_dde.measurement.design import best_grid
from pl_dde.measurement.experiment import Experiment
from pl_dde.measurement.shots import ShotPolicy
from pl_dde.measurement.sources import Source
from pl_dde.measurement.stages import FEWEST_TIMES, LastStage, Stages, run_stage, with_shots
from pl_dde.mitigation.base import MitigatedBackend
from pl_dde.version1 import budget as version1

# What a readout calibration takes by default, with a little to spare.
_SHARE_OF_CALIBRATION = 0.08


@dataclass(frozen=True)
class Budget(ShotPolicy):
    r"""A total number of shots, which is never exceeded.

    The total covers calibrations and the circuits of a variational evolution too. What they leave
    is spent in at most three stages:

    1. A share goes to B. That gives the levels, and for each wanted one a filter x on a few times.
    2. On a device with ``grid=None``, a level that the window does not part from its neighbours
       has B measured again, on a window up to three times as long.
    3. The rest goes to A. The variance of :math:`x^\dagger A x` is least with the shots

    .. math:: n_{jk} \propto |x_j|\, |x_k|\, s ,

    where s is the spread of one shot in a group of Pauli terms. Only `Resolved` and `resolve` can
    read such data. For `MonteCarlo`, `Contraction` and `Extrapolated` every entry is measured, with
    the grid's Gaussian weights in place of x. If H is an observable and the phases of B give its
    value more accurately, A is not measured for it. Circuits come with few distinct numbers of
    shots, so that a device can batch them.

    Args:
        total: Shots in all.
        times: The most times that the filters may use; by default 28. A takes the square of this
            many circuits for each group of terms, or half as many in a real problem. More times
            can cancel more levels. Fewer are used where the state is known to have few levels.

    Raises:
        ValueError: If `total` is below 1 or `times` below 3. A run raises it, before its first
            circuit, if the total cannot pay for the fewest shots in each.

    Example:
        >>> H, grid = qp.X(0) + qp.Z(0), dde.TimeGrid(10, 0.5)
        >>> result = dde.distill(H, "1", qp.Z(0), grid=grid, shots=dde.Budget(10**5), seed=1)
        >>> round(result.value, 1), result.resources.shots <= 10**5
        (-0.7, True)
    """

    total: int
    times: int = 28

    def __post_init__(self) -> None:
        object.__setattr__(self, "total", whole_number("total", self.total))
        object.__setattr__(self, "times", whole_number("times", self.times, minimum=FEWEST_TIMES))

    def _measure(self, source: Source, needs: Needs) -> Dataset:
        if source.has_device and source.experiment.context.resumes_version_1:
            assert not isinstance(needs.target, LowestLevels)
            return version1.spend(source, self.total, self.times, needs.target)
        stages, before = self._stages(source.experiment, needs), source.spent
        # An ancilla that only A's circuits lack must be missed before any shot is spent.
        source.check(Resources(qubits=stages.width))
        backend, reserve = source.experiment.context.backend, 0
        if isinstance(backend, MitigatedBackend):
            reserve = max(int(_SHARE_OF_CALIBRATION * self.total), 2 * stages.least)
        shots = _kept(stages, "first stage", lambda: stages.for_b(self.total - before - reserve))
        first = with_shots(stages.experiment.b_group(1), shots)
        measured = run_stage(source, [first], "Measuring B")
        overlaps = stages.overlaps(measured)
        rest = self.total - source.completed(overlaps).resources.shots
        if isinstance(backend, MitigatedBackend) and stages.width > source.experiment.width(first):
            rest -= backend.overhead  # A further wire needs a calibration like the first.
        lengthen = partial(_second, stages, overlaps, rest)
        if source.has_device and (second := _kept(stages, "window", lengthen)):
            stages, shots = stages.on_grid(TimeGrid(*second["grid"])), second["shots"]
            source.experiment = stages.experiment
            shift = (len(stages.experiment.grid) - len(overlaps.grid)) // 2
            moved = replace(first, bras=first.bras + shift, kets=first.kets + shift)
            again = with_shots(stages.experiment.b_group(1), shots)
            measured = [(moved, measured[0][1]), *run_stage(source, [again], "Lengthening B")]
            overlaps, rest = stages.overlaps(measured), rest - sum(shots)
        last = _kept(stages, "last stage", lambda: stages.last(overlaps, rest))
        return stages.finish(source, measured, LastStage(*last))

    def _groups(self, experiment: Experiment, needs: Needs) -> list[CircuitGroup]:
        return self._stages(experiment, needs).most_groups(self.total)

    def _cost(self, experiment: Experiment, needs: Needs) -> Resources:
        stages = self._stages(experiment, needs)
        groups = stages.most_groups(self.total)
        cost, rest = experiment.resources(groups), self.total - int(groups[0].shots.sum())
        if longer := stages.longer(rest):
            later = longer.experiment.resources(longer.most_groups(rest))
            most = experiment.resources(groups[:1]) + later
            cost = max(cost, most, key=lambda own: own.circuits)
        return replace(cost, shots=self.total)

    def _stages(self, experiment: Experiment, needs: Needs) -> Stages:
        return Stages(self.total, self.times, experiment, needs)


def with_best_grid(budget: Budget, experiment: Experiment, needs: Needs) -> Experiment:
    """The experiment on the grid that serves the budget best, where that can be foreseen."""
    stages = budget._stages(experiment, needs)
    grid = _kept(stages, "grid", lambda: stages.prospect and astuple(best_grid(stages.prospect)))
    return stages.on_grid(TimeGrid(*grid)).experiment if grid else experiment


def _second(stages: Stages, overlaps: Dataset, rest: int) -> dict[str, Any] | None:
    """The grid and the shots of a second stage, if the window is short and may be lengthened."""
    if not ((longer := stages.longer(rest)) and stages.is_short(overlaps)):
        return None
    return {"grid": astuple(longer.experiment.grid), "shots": longer.for_b(rest)}


def _kept(stages: Stages, name: str, choose: Callable[[], Any]) -> Any:
    """A choice that decides paid circuits, which a checkpoint must meet again."""
    context = stages.experiment.context
    if context.backend is None:
        return choose()
    return kept_choice(context.checkpoint, f"budget {name}", choose)
