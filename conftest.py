"""Settings for all tests, the examples in docstrings included."""

import os
from typing import Any

import numpy as np
import pennylane as qp
import pytest
from threadpoolctl import threadpool_limits

import pl_dde as dde


def pytest_configure() -> None:
    """Keep parallel test processes, and those that they start, from fighting for the cores."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        threadpool_limits(1)
        os.environ["OMP_NUM_THREADS"] = "1"


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(dde=dde, np=np, qp=qp)
