"""Open the circumstances of one call: its seed, checkpoint, machine and backend."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pl_dde._utils.checks import instance_of, one_of
from pl_dde._utils.seeds import Seed, Stream, generator, root_entropy, seed_sequence
from pl_dde.circuits.shallow import ShallowSynthesis
from pl_dde.circuits.synthesis import Ladders, Synthesis
from pl_dde.evolution.variational import McLachlan
from pl_dde.execution.backend import Backend
from pl_dde.execution.checkpoint import Checkpoint, open_checkpoint
from pl_dde.execution.context import RunContext
from pl_dde.execution.device_backend import DeviceBackend
from pl_dde.execution.hardware import Hardware, readout_flips
from pl_dde.execution.identity import identity, kept_choice
from pl_dde.execution.internals import own_entropy
from pl_dde.execution.simulated_backend import SimulatedBackend
from pl_dde.measurement.budget import Budget
from pl_dde.measurement.shots import ShotPolicy
from pl_dde.mitigation.base import Step
from pl_dde.mitigation.run import default_steps, mitigated
from pl_dde.mitigation.transforms import checked_steps
from pl_dde.problem.problem import Problem
from pl_dde.version1.ansatz_ladders import AnsatzLadders

FilePath = str | os.PathLike[str]


@contextmanager
def open_context(
    problem: Problem, settings: Mapping[str, object], *, mitigation: Any = None, **keywords: Any
) -> Iterator[RunContext]:
    """Open the context of a call that plans nothing: `open_machine`, and then its mitigation."""
    steps = checked_steps(mitigation)
    with open_machine(problem, {**settings, **mitigation_setting(steps)}, **keywords) as context:
        yield mitigated(context, default_steps(context) if steps is None else steps)


@contextmanager
def open_machine(
    problem: Problem,
    settings: Mapping[str, object],
    *,
    device: Any = None,
    hardware: Hardware | None = None,
    shots: int | ShotPolicy | None = None,
    seed: Seed = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> Iterator[RunContext]:
    """Open a context without mitigation. A checkpoint belongs to the problem, seed and settings."""
    one_of("progress", progress, (None, True, False))
    if hardware is not None:
        instance_of("hardware", hardware, Hardware, "Hardware(two_qubit_error=3e-3)")
        # A device's error rates change from day to day, and do not make it another machine.
        lasting = replace(hardware, two_qubit_error=0.0, readout_error=0.0)
        settings = {**settings, "hardware": hardware if device is None else lasting}
    if executor is not None and device is None:
        raise ValueError(
            "executor spreads circuits over workers, and the built-in simulation runs none. "
            "Give a device, such as device='lightning.qubit', or leave executor out."
        )
    # Batches reseed the device, so a seed given to the device alone must take effect here.
    entropy = root_entropy(own_entropy(device) if seed is None else seed)

    def backend_for(entropy: int, **keywords: Any) -> Backend | None:
        if device is None and hardware is not None:
            return SimulatedBackend(hardware, generator(entropy, Stream.DEVICE), progress)
        if device is None:
            return None
        return DeviceBackend(
            device,
            problem.wires,
            seed=seed_sequence(entropy, Stream.DEVICE),
            progress=progress,
            hardware=hardware,
            has_budget=isinstance(shots, Budget),
            **keywords,
        )

    task = {}
    if checkpoint is not None:
        task = {name: identity(value) for name, value in settings.items()} | problem.fingerprints()
        named = backend_for(entropy)
        task["device"] = named.identity if isinstance(named, DeviceBackend) else "None"
        task["seed"] = repr(None if seed is None else entropy)
    with open_checkpoint(checkpoint, task, entropy) as kept:
        backend = backend_for(kept.entropy, executor=executor, checkpoint=kept)
        machine = None if hardware is None else _as_first_given(hardware, kept)
        if hardware is None and isinstance(backend, DeviceBackend):
            machine = backend.reported_hardware(problem.n_qubits + 1)
        yield RunContext(
            generator(kept.entropy, Stream.SIMULATION),
            kept,
            backend,
            shots=shots if isinstance(shots, int) else None,
            has_shot_noise=shots is not None,
            progress=progress,
            may_simulate=backend is None,
            synthesis=_synthesis(kept, machine, settings.get("evolution")),
            hardware=machine,
            is_hardware_given=hardware is not None,
            budget=shots.total if isinstance(shots, Budget) else None,
            expects_noise=machine is not None and is_noisy(machine),
        )


def _as_first_given(hardware: Hardware, checkpoint: Checkpoint) -> Hardware:
    rates = [hardware.two_qubit_error, hardware.readout_error]
    gate, readout = kept_choice(checkpoint, "error rates", lambda: rates)
    return replace(hardware, two_qubit_error=gate, readout_error=readout)


def is_noisy(hardware: Hardware) -> bool:
    """Whether the machine has any error at all."""
    return bool(hardware.two_qubit_error or any(readout_flips(hardware)))


def mitigation_setting(steps: Sequence[Step] | None) -> dict[str, object]:
    """For a checkpoint's identity. Format version 1 had no mitigation, and so no such key."""
    return {} if steps is None else {"mitigation": steps}


def _synthesis(checkpoint: Checkpoint, hardware: Hardware | None, evolution: object) -> Synthesis:
    if checkpoint.version == 1:
        return AnsatzLadders() if isinstance(evolution, McLachlan) else Ladders()
    return ShallowSynthesis(hardware.coupling if hardware else None)
