import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense


@pytest.fixture(scope="session")
def hubbard_data():
    """The paper's run: <Z0 Z1> in the Hubbard model."""
    problem = (dde.models.hubbard(), dense.HUBBARD_STATE, qp.Z(0) @ qp.Z(1))
    return dde.measure(*problem, grid=dde.TimeGrid(200, 0.5))
