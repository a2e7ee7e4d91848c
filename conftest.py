"""The names that the examples in docstrings take for granted."""

from typing import Any

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(dde=dde, np=np, qp=qp)
