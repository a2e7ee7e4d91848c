"""What every estimator offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pl_dde._utils.arrays import RealArray
from pl_dde._utils.threads import one_blas_thread
from pl_dde.data.correlators import wrap
from pl_dde.data.dataset import Dataset
from pl_dde.data.error_budget import ErrorBudget
from pl_dde.data.result import Level, Result, error_fields

FEW_TIMES = 1000
"""On a grid with fewer times, the matrices are too small to gain from threads."""


@dataclass(frozen=True)
class LowestLevels:
    """A target of several levels: the `count` lowest populated ones, or all if it is `None`."""

    count: int | None = None


Target = str | float | LowestLevels
"""``"dominant"``, ``"lowest"``, an energy to be nearest to, or several levels."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimator's findings in one level.

    Attributes:
        value: One number for each observable.
        budget: The errors of `value`.
        level: The level.
        spectrum: All populated levels, by energy.
        warnings: What may be wrong beyond the budget.
        energy_budget: The errors of the level's energy.
        resolution: Levels nearer than this cannot be told from this one.
    """

    value: RealArray
    budget: ErrorBudget
    level: Level
    spectrum: tuple[Level, ...]
    warnings: tuple[str, ...]
    energy_budget: ErrorBudget
    resolution: float


@dataclass(frozen=True)
class Needs:
    """What an estimator asks of the data, so that a run can be planned for it.

    Attributes:
        target: The level or levels that it estimates.
        purifies: Whether it takes powers of the time-averaged state. That needs every entry of A,
            and a Gaussian wide enough to part the levels.
        wants_correlators: Whether A is wanted for its own sake, even where B gives the answer.
    """

    target: Target = "dominant"
    purifies: bool = True
    wants_correlators: bool = False


class Estimator(ABC):
    """A way from correlators to eigenstate properties: a frozen dataclass of settings."""

    @abstractmethod
    def _estimate(self, data: Dataset, rng: np.random.Generator, progress: bool | None) -> Estimate:
        """Estimate every observable."""

    def _needs(self) -> Needs:
        return Needs()


def apply_estimator(
    estimator: Estimator, data: Dataset, rng: np.random.Generator, progress: bool | None = False
) -> Result:
    """Run an estimator on data that it can read."""
    source, purifies = data, estimator._needs().purifies
    if purifies and data.support is not None:
        raise ValueError(
            f"{type(estimator).__name__} needs every entry of A, but a Budget measured only those "
            "that Resolved reads. Give the estimator to measure(..., estimator=), or use "
            "Resolved()."
        )
    if data.unrefined and (data.unrefined.noise or not purifies):
        # Interpolation adds no information. Its errors would pass for levels or for precision.
        source = data.unrefined
    with one_blas_thread(len(data.grid) < FEW_TIMES):
        return as_result(estimator._estimate(source, rng, progress), data, repr(estimator))


def as_result(found: Estimate, data: Dataset, estimator: str) -> Result:
    """Put an estimator's findings in the form that users see."""
    budget = found.budget.map(lambda errors: np.broadcast_to(errors, found.value.shape))
    return Result(
        value=float(found.value[0]) if data.single else found.value,
        **error_fields(budget.map(lambda errors: errors[0]) if data.single else budget),
        energy=found.level.energy,
        overlap=found.level.overlap,
        spectrum=found.spectrum,
        observables=tuple(observable.name for observable in data.observables),
        warnings=tuple(dict.fromkeys(data.warnings + found.warnings)),
        resources=data.resources,
        method={**data.method, "estimator": estimator},
        data=wrap(data),
        energy_error=float(found.energy_budget.total),
        resolution=found.resolution,
    )
