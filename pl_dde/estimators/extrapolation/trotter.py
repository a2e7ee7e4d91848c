"""Remove Trotter error by extrapolating runs to infinitely many steps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, TypeVar, cast

import numpy as np

from pl_dde._utils.arrays import RealArray
from pl_dde._utils.warnings import EvolutionWarning, Message, kind_of, warn
from pl_dde.data.correlators import Correlators, unwrap, wrap
from pl_dde.data.dataset import Dataset
from pl_dde.data.error_budget import CAUSES, ErrorBudget
from pl_dde.data.interpolation import refine
from pl_dde.data.resources import Resources
from pl_dde.data.result import Result, error_fields
from pl_dde.estimators.base import Estimate
from pl_dde.estimators.extrapolation.richardson import StepFit, exact_reference, summed_runs
from pl_dde.estimators.resolved import estimate_level
from pl_dde.estimators.spectral.targets import choose_level

Run = TypeVar("Run", Correlators, Result)

# A remaining error above this share of an observable's range is a warning too.
_REMAINDER_LIMIT = 0.02
# As for a single run: room for the error of the estimate itself.
_MARGIN = 1.25


def extrapolate_trotter(runs: Iterable[Run]) -> Run:
    r"""Extrapolate `Trotter` runs with several numbers of steps M to the exact evolution.

    As in arXiv:2506.04380, the limit is the constant c of a least-squares fit

    .. math:: c + \frac{b}{M^p} + \frac{a}{M^q} ,

    without the last term for two runs. Order 1 takes the powers 2 and 3, or 1 and 2 unless the
    Hamiltonian, the state and the observables are all real. Order 2 takes 2 and 4, and order 4
    takes 4 and 6. What remains stands under ``"evolution"`` in the error budget. Runs without shots
    that were compared with the exact evolution show it. Otherwise the fitted terms predict the
    first that is left out, level by level.

    Args:
        runs: Two or more `Result` objects, or two or more `Correlators`, that differ in ``steps``.
            Results are steadier, because the error of an entry grows with time. Runs with shots
            need different seeds.

    Returns:
        One object of the same kind. A `Result` has no ``data``.

    Raises:
        TypeError: If `runs` holds anything else, or both kinds.
        ValueError: If the runs differ in more than their steps, or have gate noise.

    Example:
        >>> H, grid = qp.Z(0) + 0.5 * qp.X(0), dde.TimeGrid(20, 0.5)
        >>> runs = [
        ...     dde.distill(H, "1", qp.Z(0), evolution=dde.Trotter(steps), grid=grid)
        ...     for steps in (2, 3, 4)
        ... ]
        >>> round(runs[-1].value, 6), round(dde.extrapolate_trotter(runs).value, 6)
        (-0.893726, -0.894427)
    """
    ordered = _checked(runs)
    extrapolate = _extrapolated_result if isinstance(ordered[0], Result) else _extrapolated_data
    return cast(Run, extrapolate(ordered))


def _checked(runs: Iterable[Any]) -> list[Any]:
    """The runs by rising steps, if they belong together."""
    listed = list(runs) if isinstance(runs, Iterable) else [None]
    if {type(run) for run in listed} not in ({Correlators}, {Result}, set()):
        raise TypeError("runs must be a sequence of Results, or of Correlators, and not a mixture.")
    for number, run in enumerate(listed):
        has_data = isinstance(run, Correlators) or run.data is not None
        if not (has_data and isinstance(run.method.get("steps"), int) and "order" in run.method):
            raise ValueError(
                f"runs[{number}] does not record a number of Trotter steps. Make each run with "
                "distill or measure, and evolution=Trotter(steps=M)."
            )
        if len(run.observables) != len(_data(run).observables):
            raise ValueError(
                f"runs[{number}] has an operator that is not Hermitian. Extrapolate the runs' "
                "data, and give the limit to resolve."
            )
        if run.method.get("noise"):
            raise ValueError(
                f"runs[{number}] has gate noise, which grows with the steps and so has no limit. "
                "Extrapolate runs with noise=0."
            )
    listed.sort(key=lambda run: run.method["steps"])
    steps = [run.method["steps"] for run in listed]
    if len(set(steps)) < max(len(steps), 2):
        raise ValueError(f"runs must have two or more numbers of steps, each once, not {steps}.")
    first, *others = map(_traits, listed)
    for trait, value in first.items():
        if any(other[trait] != value for other in others):
            raise ValueError(f"runs differ in their {trait}. Only Trotter's steps may differ.")
    return listed


def _traits(run: Correlators | Result) -> dict[str, object]:
    """What runs must share, by the name that an error gives it."""
    data = _data(run)
    traits = {
        "order": run.method["order"],
        "observables": (data.observables, data.single),
        "Hamiltonian, state or observables": run.method.get("problem"),
        "estimator": run.method.get("estimator"),
        "grid": (f"{data.grid.dt:.12g}", run.method.get("refined")),
    }
    # A bias from copies depends on the Gaussian, while a resolved level depends on no window.
    if isinstance(run, Correlators) or np.any(run.error_budget["copies"]):
        traits["grid's window"] = len(data.grid), f"{data.grid.sigma:.12g}"
    if isinstance(run, Correlators):
        noise, support = data.noise, data.support
        traits["use of shots, or protocol"] = noise and [run.method.get("protocol")]
        budget = "entries that a Budget measured (extrapolate their Results instead)"
        traits[budget] = None if support is None else support.tolist()
    return traits


def _data(run: Correlators | Result) -> Dataset:
    """What was measured, before any interpolation."""
    correlators = run if isinstance(run, Correlators) else run.data
    assert correlators is not None
    data = unwrap(correlators)
    return data.unrefined or data


def _merged_method(methods: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What differs between the runs, as the steps do, becomes a list."""
    columns = {key: [method.get(key) for method in methods] for key in methods[0]}
    return {k: v[0] if v.count(v[0]) == len(v) else v for k, v in columns.items()}


def _extrapolated_data(runs: Sequence[Correlators]) -> Correlators:
    methods = [run.method for run in runs]
    data = summed_runs([_data(run) for run in runs])
    method = _merged_method(methods)
    factor = method.pop("refined", 1)
    return wrap(refine(replace(data, method=method), factor))


def _extrapolated_result(results: Sequence[Result]) -> Result:
    finest, data, methods = results[-1], _data(results[-1]), [run.method for run in results]
    runs = [_data(run) for run in results]
    plain, energy_fit = StepFit.through(runs), StepFit.through(runs, is_energy=True)
    # A column for each observable, and a last one for the energy.
    numbers = np.array([np.append(run.value, run.energy) for run in results])
    is_energy = np.isclose(numbers, numbers[:, -1:], rtol=1e-12, atol=0).all(axis=0)
    fits = [energy_fit if own else plain for own in is_energy]
    weights, overlaps = np.transpose([f.weights for f in fits]), [run.overlap for run in results]
    radii = np.array([observable.radius or np.inf for observable in data.observables])
    resolved = [_resolved(_data(run), run.energy) for run in results]
    if exact := exact_reference(data):
        limits = (weights * [_numbers(one) for one in resolved]).sum(axis=0)
        remainder = abs(limits - _numbers(_resolved(exact, limits[-1])))
    else:
        # An overlap is known about as well as the least accurate value.
        noise = np.array([np.atleast_1d(run.stderr) for run in results]) / radii
        shares = np.c_[numbers[:, :-1] / radii, overlaps]
        growth = plain.growth(data, shares, np.c_[noise, noise.max(axis=1)])
        coarsest = np.append(resolved[0].budget.evolution, resolved[0].energy_budget.evolution)
        columns = zip(fits, numbers.T, coarsest, strict=True)
        remainder = np.array([fit.remainder(own, growth, size) for fit, own, size in columns])
    errors = replace(_carried_errors(results, resolved, weights), evolution=_MARGIN * remainder)
    limits, budget = (weights * numbers).sum(axis=0), errors.map(itemgetter(slice(-1)))
    value, energy = limits[:-1], float(limits[-1])
    overlap = float(np.clip(plain.weights @ overlaps, 0, 1))
    old = min(finest.spectrum, key=lambda level: abs(level.energy - finest.energy))
    level = replace(old, energy=energy, overlap=overlap)
    is_poor = np.any(budget.evolution > _REMAINDER_LIMIT * radii + 3 * budget.stderr)
    warnings = _result_warnings(results, bool(is_poor))
    warn(warnings)
    return replace(
        finest,
        value=value.item() if data.single else value,
        **error_fields(budget.map(itemgetter(0)) if data.single else budget),
        energy=energy,
        energy_error=float(errors.total[-1]),
        overlap=overlap,
        resolution=max(run.resolution for run in results),
        spectrum=tuple(level if other is old else other for other in finest.spectrum),
        warnings=warnings,
        resources=sum((run.resources for run in results), Resources()),
        method=_merged_method(methods),
        data=None,
    )


def _carried_errors(
    results: Sequence[Result], resolved: Sequence[Estimate], weights: RealArray
) -> ErrorBudget:
    """Of the values and then the energy. Random errors are independent, and other biases stay."""
    errors, pairs = {}, list(zip(results, resolved, strict=True))
    for cause in CAUSES:
        sizes = np.array(
            [
                np.append(run.error_budget[cause], getattr(one.energy_budget, cause))
                for run, one in pairs
            ]
        )
        is_random = cause in ("shots", "sampling")
        errors[cause] = np.linalg.norm(weights * sizes, axis=0) if is_random else sizes.max(axis=0)
    return ErrorBudget(**errors)


def _resolved(data: Dataset, energy: float) -> Estimate:
    return estimate_level(data, choose_level(data, energy))


def _numbers(found: Estimate) -> RealArray:
    return np.append(found.value, found.level.energy)


def _result_warnings(results: Sequence[Result], is_poor: bool) -> tuple[str, ...]:
    """The runs that serve the fit may be coarse, but the finest may not."""
    kept = [
        message
        for run in results
        for message in run.warnings
        if run is results[-1]
        or message in _data(run).warnings
        or kind_of(message) is not EvolutionWarning
    ]
    if is_poor:
        text = "The runs do not follow a polynomial in 1 / steps yet. Use more Trotter steps."
        kept.append(Message(EvolutionWarning, text))
    return tuple(dict.fromkeys(kept))
