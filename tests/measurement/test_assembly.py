import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense


@pytest.mark.parametrize("shots", [1, 10, dde.Budget(10**4)])
def test_shots_that_all_agree_leave_an_error_bar(shots):
    hamiltonian = qp.Z(0) + 0.01 * qp.X(0)
    result = dde.distill(hamiltonian, "1", qp.Z(0), shots=shots, seed=0)
    assert abs(result.value - dense.dominant(hamiltonian, "1").expectation(qp.Z(0))) < result.error


@pytest.mark.parametrize("shots", [1000, dde.Budget(10**6)])
def test_a_huge_constant_costs_no_accuracy(shots):
    result = dde.distill(qp.Z(0) + 0.5 * qp.X(0) + 1e8 * qp.I(0), "1", shots=shots, seed=0)
    assert abs(result.value - 1e8 + 1.25**0.5) < 4 * result.error < 0.02
