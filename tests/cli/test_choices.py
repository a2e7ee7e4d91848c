import math

import pytest

from pl_dde.cli.choices import Choice, describe


def example(size, phase_correction=True, shape=(2, 2)):
    return size, phase_correction, shape


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("4", (4, True, (2, 2))),
        ("inf, no", (math.inf, False, (2, 2))),
        ("shape=2x3,SIZE=\u22121e-3", (-0.001, True, (2, 3))),
        ("1/2/3,phase-correction=none", ((1, 2, 3), None, (2, 2))),
    ],
)
def test_settings_go_in_order_or_by_keyword(settings, expected):
    assert Choice(example).build("--option", settings) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "needs a value for size"),
        ("1,size=2", "repeats"),
        ("1,no,3,4", "'4'"),
        ("n=1", "size,"),
        ("1,off", "phase_correction must be true or false"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=f"--option.*{message}"):
        Choice(example).build("--option", settings)


def test_the_help_shows_defaults_as_they_are_typed():
    described = describe({"name": Choice(example, {"size": 4})})
    assert described == "name:size=4,phase_correction=true,shape=2x2"
