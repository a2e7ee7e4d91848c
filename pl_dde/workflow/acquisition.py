"""Get the correlators, by simulation or by Hadamard tests."""

from dataclasses import replace
from typing import Any

from pl_dde.core.dataset import Dataset
from pl_dde.core.threads import one_blas_thread
from pl_dde.estimators.base import Needs
from pl_dde.evolution.base import Job, Propagator, start
from pl_dde.measurement.budget import Budget
from pl_dde.measurement.shots import measure_with
from pl_dde.measurement.sources import Source
from pl_dde.problem.problem import Problem
from pl_dde.workflow.jobs import open_job
from pl_dde.workflow.measuring_grid import experiment_for
from pl_dde.workflow.recipe import Recipe
from pl_dde.workflow.rehearsal import with_hindsight
from pl_dde.workflow.windows import converged_correlators

_FEW_QUBITS = 12


def acquire(problem: Problem, recipe: Recipe, needs: Needs, **circumstances: Any) -> Dataset:
    """Follow the recipe. The `circumstances` are those of `open_job`."""
    settings = dict(vars(recipe))
    if isinstance(recipe.shots, Budget):
        settings["target"] = needs.target
    with open_job(problem, settings, **recipe.shot_fields, **circumstances) as job:
        if job.runner is not None:
            job.runner.require(problem.n_qubits + 1)
        propagator = start(recipe.evolution, problem, job)
        if job.runner or recipe.has_shots or recipe.protocol or propagator.has_gate_noise:
            with one_blas_thread(job.runner is None and problem.n_qubits <= _FEW_QUBITS):
                data = _by_hadamard_tests(propagator, recipe, needs)
        elif recipe.grid is None:
            data = converged_correlators(propagator, needs)
        else:
            data = propagator.correlators(recipe.grid)
        return with_record(data, recipe, job)


def with_record(data: Dataset, recipe: Recipe, job: Job) -> Dataset:
    """Note in the data how it was made."""
    record = {**recipe.description, "device": job.runner and job.runner.description}
    if job.runner or recipe.has_shots:
        record["seed"] = job.journal.entropy
    return replace(data, method={**record, **data.method})


def _by_hadamard_tests(propagator: Propagator, recipe: Recipe, needs: Needs) -> Dataset:
    source = Source(experiment_for(propagator, recipe, needs.target))
    data = source.completed(measure_with(recipe.shots, source, needs.target))
    if source.has_device or propagator.has_gate_noise:
        return data
    return with_hindsight(data, propagator.correlators(data.grid), needs.target)
