"""The machine behind ``--hardware``, and the steps behind ``--mitigation``."""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import pl_dde as dde
from pl_dde.cli.choices import Choice, build_choice, split_choice, value_of

STEPS: dict[str, Choice[Any]] = {
    "readout": Choice(dde.mitigation.Readout),
    "postselect": Choice(dde.mitigation.PostSelect),
    "twirl": Choice(dde.mitigation.Twirl),
    "zeronoise": Choice(dde.mitigation.ZeroNoise),
}
# A comma also parts a step's settings, which are numbers or have an equals sign.
_NEXT_STEP = re.compile(r"[+,](?=\s*[A-Za-z][-\w]*\s*(?:[:+,]|$))")
_PAIR = re.compile(r"(\d+)-(\d+)")


def hardware_of(text: str | None, n_qubits: int) -> dde.Hardware | None:
    """From settings such as ``3e-3,coupling=line``, or from a JSON file that holds them."""
    if text is None:
        return None
    settings = _from_file(text) if is_file_name(text) else None
    settings = settings or Choice(dde.Hardware).arguments("--hardware", text)
    try:
        # A Hadamard test needs one more qubit than the problem.
        coupling = _coupling(settings.get("coupling"), n_qubits + 1)
        return dde.Hardware(**(settings | {"coupling": coupling}))
    except (TypeError, ValueError) as error:
        raise ValueError(f"--hardware: {error}") from error


def is_file_name(text: str) -> bool:
    """Whether ``--hardware`` names a file."""
    return text.lower().endswith(".json")


def mitigation_of(texts: list[str] | None) -> tuple[Any, ...] | None:
    """The steps in their order; `None` to have them chosen."""
    parts = [part for text in texts or ["auto"] for part in _NEXT_STEP.split(text)]
    choices = [split_choice(part) for part in parts]
    if choices == [("auto", "")]:
        return None
    if choices == [("none", "")]:
        return ()
    return tuple(build_choice("--mitigation", part, STEPS) for part in parts)


def _from_file(path: str) -> dict[str, Any]:
    try:
        settings = json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"--hardware {path} is not JSON: {error}.") from error
    if not isinstance(settings, dict) or not settings:
        raise ValueError(
            f'--hardware {path} must hold an object such as {{"two_qubit_error": 0.003}}.'
        )
    return settings


def _coupling(given: Any, size: int) -> Any:
    if given is None or isinstance(given, list):
        return given
    if given in ("line", "ring"):
        return [*pairwise(range(size)), *([(size - 1, 0)] if given == "ring" and size > 2 else [])]
    given = value_of(given) if isinstance(given, str) else given  # A file has it as text.
    items = given if isinstance(given, tuple) else (given,)
    if len(items) == 2 and all(isinstance(item, int) for item in items):
        rows, columns = items
        sites = range(rows * columns)
        across = [(site - 1, site) for site in sites if site % columns]
        return across + [(site - columns, site) for site in sites[columns:]]
    pairs = [_PAIR.fullmatch(str(item)) for item in items]
    if not all(pairs):
        raise ValueError("coupling must be line, ring, a grid such as 3x4, or pairs as in 0-1/1-2.")
    return [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
