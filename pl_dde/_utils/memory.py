"""Refuse work that cannot fit in memory, before it starts."""

from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Asking the system takes longer than filling this many bytes, and small runs would ask often.
_ALWAYS_FITS = 2**20


def available_memory() -> int:
    """Bytes that this process may still allocate, within a container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        try:
            limit = int(Path(path).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return available


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a `ValueError` if `what`, which needs `n_bytes`, does not fit."""
    if n_bytes <= _ALWAYS_FITS:
        return
    available = available_memory()
    if n_bytes > available:
        needed = f"{n_bytes / 1e9:.3g} GB" if n_bytes < 1e300 else "an astronomical amount"
        raise ValueError(
            f"{what} needs {needed} of memory, and {available / 1e9:.3g} GB is free. {remedy}"
        )
