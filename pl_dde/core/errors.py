"""How the library reports doubt, and a missing optional package."""

import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import FrameType, ModuleType


class DistillationWarning(UserWarning):
    """A result may be wrong, or a run may cost more than meant. The text says what to change."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a `DistillationWarning` that points at the caller's own code."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pl_dde."):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, DistillationWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This feature needs {module.partition('.')[0]}. Install it from your clone of "
            f'pl_dde with: pip install ".[{extra}]"'
        ) from error
