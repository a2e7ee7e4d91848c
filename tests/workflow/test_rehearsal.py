import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense


def test_a_neighbour_that_shots_cannot_part_is_a_warning():
    hamiltonian, state = qp.Z(0) + 5e-3 * qp.Z(1), {"00": 2, "01": 1, "10": 1}
    with pytest.warns(dde.DistillationWarning, match="a level only 0.01 from the target"):
        dde.distill(hamiltonian, state, qp.X(1), grid=dde.TimeGrid(10, 0.5), shots=1000, seed=0)


def test_harmless_aliasing_is_no_warning():
    problem = (dde.models.hubbard(), dense.HUBBARD_STATE, qp.Z(0) @ qp.Z(1))
    result = dde.distill(*problem, grid=dde.TimeGrid(20, 0.5), shots=1000, seed=0)
    assert abs(result.value + 0.654968937) < 4 * result.error < 0.01
