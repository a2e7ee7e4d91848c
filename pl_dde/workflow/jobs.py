"""Set up the circumstances of one call: seed, checkpoint and device."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pl_dde.circuits.plugins import own_entropy
from pl_dde.circuits.runner import Runner
from pl_dde.core.checks import instance_of, one_of, whole_number
from pl_dde.core.journal import open_journal
from pl_dde.evolution.base import Evolution, Job
from pl_dde.evolution.exact import Exact
from pl_dde.evolution.trotter import Trotter
from pl_dde.problem.problem import Problem

Seed = int | np.random.Generator | None
FilePath = str | os.PathLike[str]


def root_entropy(seed: Seed) -> int:
    """The one number from which all random numbers of a call derive."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return whole_number("seed", seed, minimum=0, limit=math.inf)


def chosen_evolution(evolution: Evolution | None, *, needs_gates: bool) -> Evolution:
    """The user's evolution, or the default."""
    if evolution is None:
        return Trotter() if needs_gates else Exact()
    instance_of("evolution", evolution, Evolution, "Exact() or Trotter(steps=4)")
    return evolution


@contextmanager
def open_job(
    problem: Problem,
    settings: Mapping[str, object],
    *,
    device: Any,
    seed: Seed,
    progress: bool | None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    **circumstances: Any,
) -> Iterator[Job]:
    """Open the job. A checkpoint belongs to the problem, the seed and the `settings`."""
    one_of("progress", progress, (None, True, False))
    if executor is not None and device is None:
        raise ValueError(
            "executor spreads circuits over workers, and the built-in simulation runs none. "
            "Give a device, such as device='lightning.qubit', or leave executor out."
        )
    # Batches reseed the device, so a seed given to the device alone must take effect here.
    entropy = root_entropy(own_entropy(device) if seed is None else seed)

    def runner(entropy: int, **keywords: Any) -> Runner | None:
        if device is None:
            return None
        root = np.random.SeedSequence([entropy, 1])
        return Runner(device, problem.wires, seed=root, progress=progress, **keywords)

    task = {}
    if checkpoint is not None:
        task = {name: repr(value) for name, value in settings.items()} | problem.fingerprints()
        task["device"] = getattr(runner(entropy), "description", "None")
        task["seed"] = repr(None if seed is None else entropy)
    with open_journal(checkpoint, task, entropy) as journal:
        yield Job(
            np.random.default_rng([journal.entropy, 0]),
            journal,
            runner(journal.entropy, executor=executor, journal=journal),
            progress=progress,
            may_simulate=device is None,
            **circumstances,
        )
