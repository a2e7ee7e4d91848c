from itertools import product

import numpy as np
import pytest
import scipy.linalg
from scipy.stats import unitary_group

from pl_dde.circuits.lowering.peephole import cnot_count
from pl_dde.circuits.lowering.two_qubit import exchange_gates, gate_matrix, unitary_gates
from pl_dde.pauli import PauliWord
from tests.circuits.unitaries import assert_same_up_to_phase, random_gates, unitary, word_matrix


def exchange(angles):
    words = (word_matrix(PauliWord.from_letters({0: p, 1: p}), 2) for p in "XYZ")
    return scipy.linalg.expm(-0.5j * sum(a * w for a, w in zip(angles, words, strict=True)))


def samples():
    rng = np.random.default_rng(0)
    yield from unitary_group.rvs(4, size=20, random_state=rng)
    yield from (unitary(random_gates(rng, 2, count % 15), 2) for count in range(150))
    yield from map(exchange, product([0, 0.3, np.pi / 2, np.pi], repeat=3))


def test_an_exchange_takes_three_cnots_only_with_three_angles():
    for angles in product([0, 0.3, -1.1, np.pi, 2 * np.pi], repeat=3):
        gates, needed = exchange_gates(angles, (0, 1)), sum(a in (0.3, -1.1) for a in angles)
        assert_same_up_to_phase(unitary(gates, 2), exchange(angles))
        assert cnot_count(gates) == (0, 2, 2, 3)[needed]


def test_any_unitary_takes_three_cnots():
    for matrix in samples():
        gates = unitary_gates(matrix, (0, 1))
        assert cnot_count(gates) <= 3
        assert_same_up_to_phase(unitary(gates, 2), matrix)
        np.testing.assert_allclose(gate_matrix(gates, (0, 1)), unitary(gates, 2), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("size", 10.0 ** np.arange(-14, -2))
def test_nearly_degenerate_unitaries_stay_accurate(size):
    rng = np.random.default_rng(1)
    for matrix in list(samples())[20::12]:
        noise = rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
        near = matrix @ scipy.linalg.expm(size * (noise - noise.conj().T))
        assert_same_up_to_phase(unitary(unitary_gates(near, (0, 1)), 2), near)


def test_rounding_does_not_change_the_gates():
    """Another machine must find the gates that a checkpoint has fingerprinted."""
    rng = np.random.default_rng(2)
    for matrix in samples():
        rounded = matrix + 3e-16 * (rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4)))
        ours, theirs = unitary_gates(matrix, (0, 1)), unitary_gates(rounded, (0, 1))
        assert [gate[:2] for gate in ours] == [gate[:2] for gate in theirs]
        angles = [[gate.parameter or 0.0 for gate in gates] for gates in (ours, theirs)]
        np.testing.assert_allclose(*angles, atol=1e-10)
