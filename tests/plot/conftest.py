import pennylane as qp
import pytest
from matplotlib.figure import Figure

import pl_dde as dde
from tests.plot.samples import GRID, OBSERVABLES, STATE, H


@pytest.fixture(scope="session")
def result():
    return dde.distill(H, STATE, OBSERVABLES, grid=GRID)


@pytest.fixture(scope="session")
def budgeted():
    return dde.distill(H, STATE, qp.Z(0), grid=GRID, shots=dde.Budget(10**6), seed=1)


@pytest.fixture(scope="session")
def found():
    return dde.eigenstates(H, STATE, OBSERVABLES, grid=GRID)


@pytest.fixture
def ax():
    return Figure().subplots()
