import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.variational.equations import SimulatedEquations
from pl_dde.variational.kernels.tangents import StateKernel
from tests.variational import samples


def assert_equations_match(state, n_qubits, phase_correction=True):
    hamiltonian = samples.sample_hamiltonian(n_qubits)
    ansatz, operator = samples.compiled(state, hamiltonian, n_qubits)
    equations = SimulatedEquations(ansatz, operator, 1e-2, phase_correction)
    expected = samples.by_finite_differences(state, hamiltonian, n_qubits, 1e-2, phase_correction)
    velocity = equations.velocity(np.append(ansatz.start, 0.0))
    np.testing.assert_allclose(velocity, expected.velocity, atol=1e-7)
    if phase_correction:
        np.testing.assert_allclose(equations.metric(ansatz.start), expected.metric, atol=1e-8)


@pytest.mark.parametrize("name", samples.ANSATZES)
def test_equations_match_finite_differences(name):
    assert_equations_match(samples.sample_state(name), 3)


@pytest.mark.parametrize("name", ["hardware_efficient", "phase_gates"])
def test_papers_equations_match_finite_differences(name):
    assert_equations_match(samples.sample_state(name), 3, phase_correction=False)


@pytest.mark.parametrize(("n_qubits", "layers"), [(1, 1), (1, 7), (2, 5), (5, 2)])
def test_fewer_and_more_parameters_than_amplitudes(n_qubits, layers):
    assert_equations_match(samples.random_ansatz_state(n_qubits, layers), n_qubits)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_fuse_correctly(seed):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("IIXYZZ"), 4)) for _ in range(24)]
    pairs = [rng.permutation(4)[:2].tolist() for _ in words]
    extras = rng.choice(4, len(words))

    def ansatz(params):
        for index, (word, pair, extra) in enumerate(zip(words, pairs, extras, strict=True)):
            qp.PauliRot(params[index % 7], word, range(4))
            if extra < 2:
                (qp.CNOT, qp.CY)[extra](pair)

    assert_equations_match(dde.AnsatzState(ansatz, rng.normal(size=7)), 4)


def test_molecular_template():
    def ansatz(params):
        reference = np.array([1, 1, 0, 0])
        qp.AllSinglesDoubles(params, range(4), reference, [[0, 2], [1, 3]], [[0, 1, 2, 3]])

    assert_equations_match(dde.AnsatzState(ansatz, np.zeros(3)), 4)


@pytest.mark.parametrize("name", samples.ANSATZES)
def test_state_has_pennylanes_phase_away_from_the_start(name):
    state, elsewhere = samples.sample_state(name), samples.sample_state(name, seed=1)
    ansatz, _ = samples.compiled(state, qp.Z(0), 3)
    found = StateKernel(ansatz)(elsewhere.params.ravel())
    np.testing.assert_allclose(found, samples.state_vector(elsewhere, 3), atol=1e-12)
