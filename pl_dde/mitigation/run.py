"""Put steps of mitigation around the backend of a run."""

from collections.abc import Sequence
from dataclasses import replace

from pl_dde._utils.seeds import Stream, generator
from pl_dde.execution.context import RunContext
from pl_dde.execution.hardware import Hardware, readout_flips
from pl_dde.mitigation.base import (
    Allowance,
    Expand,
    MitigatedBackend,
    Step,
    chained,
    least_variants,
)
from pl_dde.mitigation.readout import Readout


def default_steps(context: RunContext) -> tuple[Step, ...]:
    """Unless a plan has weighed them, only readout correction is sure to be worth its shots."""
    hardware = context.hardware
    return (Readout(),) if hardware and any(readout_flips(hardware)) else ()


def expansion(context: RunContext, steps: Sequence[Step]) -> Expand:
    """The steps, set to work for this run."""
    least = (context.hardware and context.hardware.min_shots) or 1
    rng = generator(context.checkpoint.entropy, Stream.MITIGATION)
    return chained(steps, Allowance(rng, context.budget, least))


def mitigated(context: RunContext, steps: Sequence[Step]) -> RunContext:
    """The context with the steps around its backend."""
    if not steps:
        return context
    if context.backend is None and not context.is_plan:
        raise ValueError(
            "mitigation corrects a noisy machine, and this call has none. Give device=, or "
            "hardware= to simulate one, or leave mitigation out."
        )
    backend = context.backend
    backend = backend and MitigatedBackend(backend, expansion(context, steps), context.budget)
    hardware = context.hardware or Hardware()
    least = (hardware.min_shots or 1) * least_variants(steps)
    if least > 1:
        # The variants of a circuit share its shots. The backend splits what is too many.
        context = replace(context, hardware=replace(hardware, min_shots=least, max_shots=None))
    return replace(context, backend=backend, expects_noise=True)
