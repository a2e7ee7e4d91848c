import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense


def spectrum(hamiltonian, n_qubits):
    return np.linalg.eigvalsh(dense.matrix(hamiltonian, n_qubits))


def test_schwinger_levels():
    assert spectrum(dde.models.schwinger(6), 6)[:2] == pytest.approx([-4.81145288, -4.71089506])


@pytest.mark.parametrize(
    ("shape", "bonds"), [((2, 2), [(0, 1), (1, 2), (2, 3), (0, 3)]), ((1, 2), [(0, 1)])]
)
def test_hubbard_is_its_fermions_under_jordan_wigner(shape, bonds):
    sites, up, down = shape[0] * shape[1], qp.FermiC, qp.FermiA
    hops = [(i + spin, j + spin) for i, j in bonds for spin in (0, sites)]
    terms = [-0.7 * (up(i) * down(j) + up(j) * down(i)) for i, j in hops]
    terms += [5.0 * up(i) * down(i) * up(i + sites) * down(i + sites) for i in range(sites)]
    exact = dense.matrix(qp.jordan_wigner(sum(terms[1:], terms[0])), 2 * sites)
    model = dense.matrix(dde.models.hubbard(shape, t=0.7, U=5.0), 2 * sites)
    np.testing.assert_allclose(model, exact, atol=1e-12)


@pytest.mark.parametrize("periodic", [True, False])
def test_heisenberg_terms(periodic):
    fields = np.random.default_rng(7).uniform(-2, 2, 4)
    bonds = [(0, 1), (1, 2), (2, 3)] + [(3, 0)] * periodic
    terms = [0.3 * pauli(i) @ pauli(j) for i, j in bonds for pauli in (qp.X, qp.Y, qp.Z)]
    exact = qp.sum(*terms, *(field * qp.Z(i) for i, field in enumerate(fields)))
    model = dde.models.heisenberg(4, J=0.3, h=2, periodic=periodic, seed=7)
    np.testing.assert_allclose(dense.matrix(model, 4), dense.matrix(exact, 4), atol=1e-12)
