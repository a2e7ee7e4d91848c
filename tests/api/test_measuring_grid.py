import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense


@pytest.mark.slow
def test_a_device_grid_needs_no_state_vector():
    plan = dde.plan(dde.models.heisenberg(60, seed=1), "01" * 30, qp.Z(0), shots=100)
    assert plan.resources.qubits == 61
    assert plan.resources.circuits < 1000


def test_plan_and_distill_choose_the_same_grid():
    problem = (qp.Z(0) + 0.5 * qp.X(0), "1", qp.Z(0))
    result = dde.distill(*problem, device="lightning.qubit", shots=100, seed=0)
    assert dde.plan(*problem, shots=100).resources == result.resources


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [(dde.models.hubbard(), dense.HUBBARD_STATE), (dde.models.schwinger(6), "010101")],
)
def test_a_device_grid_resolves_the_level(hamiltonian, state):
    observable = qp.Z(0) @ qp.Z(1)
    grid = dde.plan(hamiltonian, state, observable).grid
    result = dde.distill(hamiltonian, state, observable, grid=grid, shots=1000, seed=0)
    exact = dense.dominant(hamiltonian, state).expectation(observable)
    assert abs(result.value - exact) < 4 * result.error < 0.02


def test_a_device_grid_too_short_for_the_gap_is_a_warning():
    problem = (qp.Z(0) + 0.005 * qp.Z(1), {"00": 1, "01": 0.05, "10": 0.5}, qp.X(1))
    with pytest.warns(dde.DistillationWarning, match="hint at a gap of 0.01"):
        dde.distill(*problem, device="lightning.qubit", shots=100, seed=0)
