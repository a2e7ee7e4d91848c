"""The ways to spend shots."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pl_dde.core.checks import whole_number
from pl_dde.core.dataset import Dataset
from pl_dde.estimators.base import Target
from pl_dde.measurement.assembly import assemble
from pl_dde.measurement.experiment import Experiment
from pl_dde.measurement.series import Series
from pl_dde.measurement.sources import Source


class ShotPolicy(ABC):
    """What the `shots` argument stands for."""

    @abstractmethod
    def _measure(self, source: Source, target: Target) -> Dataset:
        """Measure the correlators, for an estimator that will ask for the `target` level."""

    @abstractmethod
    def _series(self, experiment: Experiment) -> list[Series]:
        """The circuits; or, if they depend on results, circuits that cost as much as they can."""


@dataclass(frozen=True)
class FixedShots(ShotPolicy):
    """The same number of shots for every circuit; `None` for exact values."""

    shots: int | None

    def __repr__(self) -> str:
        return repr(self.shots)

    def _measure(self, source: Source, target: Target) -> Dataset:
        all_series = self._series(source.experiment)
        return assemble(
            source.experiment, list(zip(all_series, source.measure(all_series), strict=True))
        )

    def _series(self, experiment: Experiment) -> list[Series]:
        return experiment.all_series(self.shots, experiment.propagator.job.rng)


def shot_policy(shots: int | ShotPolicy | None) -> ShotPolicy:
    """Check the user's `shots`."""
    if isinstance(shots, ShotPolicy):
        return shots
    return FixedShots(None if shots is None else whole_number("shots", shots))


def measure_with(policy: ShotPolicy, source: Source, target: Target) -> Dataset:
    """Measure the correlators as the policy says."""
    return policy._measure(source, target)


def planned_series(policy: ShotPolicy, experiment: Experiment) -> list[Series]:
    """The circuits that the policy would run."""
    return policy._series(experiment)
