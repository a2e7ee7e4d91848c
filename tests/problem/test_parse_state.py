import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.problem.parse_state import parse_state

WIRES = ("a", "b", "c")


def flip(angles):
    qp.RY(angles[0], "a")
    qp.CNOT(["a", "b"])


@pytest.mark.parametrize(
    "state",
    [
        "110",
        [1, 1, 0],
        np.array([True, True, False]),
        qp.qchem.hf_state(2, 3),
        {"110": 5},
        {(1, 1, 0): 1e-200},
        3 * np.eye(8)[6],
        lambda: flip([np.pi]),
        qp.BasisState([1, 1], wires=["a", "b"]),
        dde.AnsatzState(flip, [np.pi]),
    ],
)
def test_every_form_gives_the_same_vector(state):
    np.testing.assert_allclose(parse_state(state, WIRES).vector(), np.eye(8)[6], atol=1e-12)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("11", "2 bits"),
        ("1x0", "0 and 1"),
        ([1, 0], "shape"),
        ({}, "zero norm"),
        ({"110": "a"}, "a number"),
        (np.full(8, np.nan), "NaN"),
        (None, "must be a bitstring"),
        (flip, "AnsatzState"),
        (lambda: qp.X("z"), "acts on wire 'z'"),
        (lambda: qp.RX(np.nan, "a"), "NaN"),
        (lambda: qp.BitFlip(0.1, "a"), "must be pure"),
    ],
)
def test_bad_states_are_refused(state, message):
    with pytest.raises((ValueError, TypeError), match=message):
        parse_state(state, WIRES)
