"""Choose one operator in a file that holds several."""

from collections.abc import Collection

from pl_dde.formats.source import FormatError

_LISTED_CHOICES = 200


def choose(name: str, paths: Collection[str], key: str | None) -> str:
    """The one of `paths` that `key` means: all of it, or whole parts such as its last."""
    if key is None:
        matches = list(paths)
    elif key.strip("/") in paths:
        matches = [key.strip("/")]
    else:
        spellings = {f"/{key.strip('/')}/", f"/{key.replace('.', '/')}/"}
        matches = [path for path in paths if any(part in f"/{path}/" for part in spellings)]
    if len(matches) == 1:
        return matches[0]
    problem = "there are several operators" if matches else f"no operator has the key {key!r}"
    choices = matches or list(paths)
    listed = ", ".join(map(repr, choices[:_LISTED_CHOICES]))
    if len(choices) > _LISTED_CHOICES:
        listed += f" and {len(choices) - _LISTED_CHOICES:,} more"
    raise FormatError(f"{name}: {problem}. Choose with key= (--key) among {listed}.")
