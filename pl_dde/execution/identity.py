"""What a checkpoint knows of the call that made it: its settings, and what was chosen for it."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

from pl_dde.execution.checkpoint import Checkpoint

# These fields are always written, as in format version 1. Any other field is written only where it
# differs from its default, so a class can gain fields and still resume its checkpoints.
_ALWAYS_WRITTEN = {
    "Budget": ("total", "times"),
    "GaussianShots": ("shots",),
    "HadamardTest": ("layout", "observable", "commuting"),
    "McLachlan": ("regularization", "step", "phase_correction", "simulate_equations"),
    "TEBD": ("max_bond", "cutoff", "step"),
    "TimeGrid": ("t_max", "dt", "sigma"),
    "Trotter": ("steps", "order", "noise"),
}


def identity(setting: Any) -> str:
    """A text that is the same for equal settings, in any process and any later release."""
    if isinstance(setting, list | tuple):
        return f"[{', '.join(map(identity, setting))}]"
    if not is_dataclass(setting):
        return repr(setting)
    name = type(setting).__name__
    always = _ALWAYS_WRITTEN.get(name, ())
    changed = sorted(
        field.name
        for field in fields(setting)
        if field.name not in always and getattr(setting, field.name) != field.default
    )
    parts = (f"{field}={identity(getattr(setting, field))}" for field in (*always, *changed))
    return f"{name}({', '.join(parts)})"


def kept_choice(checkpoint: Checkpoint, key: str, choose: Callable[[], Any]) -> Any:
    """What `choose` gave in the checkpoint's first run, as JSON values.

    A machine reports other figures each day, and a later release may plan better. Neither may
    change the circuits of a run that has been paid for in part.
    """
    if checkpoint.get(key) is not None:
        return checkpoint.get_json(key)
    checkpoint.put_json(key, choice := choose())
    return choice
