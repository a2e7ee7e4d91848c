import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.measurement.commuting import split_commuting
from pl_dde.problem.operators import to_pauli_sum, to_pennylane
from tests import dense

HAMILTONIAN, WIRES = dde.models.heisenberg(3, seed=0), range(3)


@pytest.mark.parametrize(
    ("observable", "changing"),
    [
        (HAMILTONIAN, 0),
        (2 * HAMILTONIAN + qp.X(0), 1),
        (qp.Z(0) + qp.Z(1) + qp.Z(2), 0),
        (qp.Z(0) @ qp.Z(1) @ qp.Z(2) + qp.Z(0), 1),
        (qp.Z(0) + qp.Z(1), 2),
    ],
)
def test_the_parts_add_up_and_the_first_commutes(observable, changing):
    parts = split_commuting(
        *(to_pauli_sum(o, WIRES, "operator") for o in (observable, HAMILTONIAN))
    )
    conserved, rest = (dense.matrix(to_pennylane(part, WIRES), 3) for part in parts)
    energy = dense.matrix(HAMILTONIAN, 3)
    np.testing.assert_allclose(conserved + rest, dense.matrix(observable, 3), atol=1e-12)
    np.testing.assert_allclose(conserved @ energy, energy @ conserved, atol=1e-12)
    assert len(parts[1].words) == changing
