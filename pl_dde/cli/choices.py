"""The one syntax for everything with settings: ``NAME:VALUE,SETTING=VALUE``."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Built = TypeVar("Built", covariant=True)

_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None}
_SHAPE = re.compile(r"(\d+)x(\d+)")


@dataclass(frozen=True)
class Choice(Generic[Built]):
    """Something that the user can ask for. Its settings are the arguments of `function`.

    Attributes:
        defaults: Values for arguments that have none in Python, or need another here.
    """

    function: Callable[..., Built]
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def arguments(self, option: str, settings: str) -> dict[str, Any]:
        """The keyword arguments that a text such as ``4,order=1`` stands for."""
        parameters = inspect.signature(self.function).parameters
        names = {_simplified(name): name for name in parameters}
        known = f"The settings are {', '.join(parameters)}." if names else "It has no settings."
        given: dict[str, Any] = {}
        for number, item in enumerate(settings.split(",") if settings.strip() else ()):
            key, _, text = item.rpartition("=")
            name = names.get(_simplified(key)) if key else dict(enumerate(parameters)).get(number)
            if name is None or name in given or not text.strip():
                problem = "repeats a setting" if name in given else "is not a setting and its value"
                raise ValueError(f"{option}: {item!r} {problem}. {known}")
            given[name] = value_of(text)
            # Any other word, such as "off", would count as true.
            if isinstance(parameters[name].default, bool) and given[name] not in (0, 1, None):
                raise ValueError(f"{option}: {name} must be true or false, not {text.strip()!r}.")
        arguments = {**self.defaults, **given}
        for name, parameter in parameters.items():
            if name not in arguments and parameter.default is parameter.empty:
                raise ValueError(f"{option} needs a value for {name}. {known}")
        return arguments

    def build(self, option: str, settings: str) -> Built:
        """Call the function. Its errors name the `option`."""
        arguments = self.arguments(option, settings)
        try:
            return self.function(**arguments)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{option}: {error}") from error


def split_choice(text: str) -> tuple[str, str]:
    """The name, without case, hyphens or underscores, and the settings."""
    name, _, settings = text.partition(":")
    return _simplified(name), settings


def build_choice(option: str, text: str, choices: Mapping[str, Choice[Built]]) -> Built:
    """Build the one of `choices` that the text names."""
    name, settings = split_choice(text)
    if name not in choices:
        raise ValueError(f"{option} must be one of {', '.join(choices)}, not {text!r}.")
    return choices[name].build(f"{option} {name}", settings)


def describe(choices: Mapping[str, Choice[Any]]) -> str:
    """Each name with its settings and their defaults, for ``--help``."""
    described = []
    for name, choice in choices.items():
        settings = []
        for key, parameter in inspect.signature(choice.function).parameters.items():
            default = choice.defaults.get(key, parameter.default)
            settings.append(key if default is None else f"{key}={_text_of(default)}")
        described.append(f"{name}:{','.join(settings)}" if settings else name)
    return "; ".join(described)


def value_of(text: str) -> Any:
    """A number, a truth value, a shape such as ``2x3``, a list such as ``1/2/3``, or a word."""
    text = text.strip().replace("\u2212", "-")
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if shape := _SHAPE.fullmatch(text.lower()):
        return int(shape[1]), int(shape[2])
    if "/" in text:
        return tuple(map(value_of, text.split("/")))
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _text_of(value: Any) -> str:
    if isinstance(value, tuple):
        return ("x" if len(value) == 2 else "/").join(map(str, value))
    return str(value).lower()


def _simplified(name: str) -> str:
    return re.sub(r"[-_\s]", "", name).lower()
