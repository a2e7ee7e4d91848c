"""Every public name documents its arguments and its result, and has an example."""

import inspect
import re

import pytest

import pl_dde as dde


def public(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value)
        elif not (inspect.isclass(value) and issubclass(value, Warning)):
            yield pytest.param(value, id=f"{module.__name__}.{name}")


def entries(docstring, *titles):
    """The names that these sections of a Google-style docstring explain."""
    sections = re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?: .*)?\n)*)", docstring + "\n", re.M)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?:", "".join(sections), re.M))


def _is_method(member):
    """Python 3.13 takes a cached property for a routine too."""
    return inspect.isroutine(member) and callable(member)


def arguments(value):
    names = inspect.signature(value).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def gaps(function):
    docstring = inspect.getdoc(function) or ""
    missing = sorted(arguments(function) - entries(docstring, "Args"))
    returns = inspect.signature(function).return_annotation not in (None, "None")
    return missing + ["Returns"] * (
        returns and not re.search("^(Returns|Yields):", docstring, re.M)
    )


@pytest.mark.parametrize("value", list(public(dde)))
def test_a_public_name_is_documented_in_full(value):
    docstring = inspect.getdoc(value)
    if inspect.isclass(value):
        # Only `plan` builds a Plan, from private objects.
        taken = set() if value is dde.Plan else arguments(value)
        missing = sorted(taken - entries(docstring, "Args", "Attributes"))
        for name, method in inspect.getmembers(value, _is_method):
            if not name.startswith("_") and getattr(method, "__module__", "").startswith("pl_dde"):
                missing += [f"{name}: {gap}" for gap in gaps(method)]
    else:
        missing = gaps(value)
    assert missing + ["Example"] * (not re.search(r"^Examples?:\n +>>>", docstring, re.M)) == []
