from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.pauli import PauliWord
from pl_dde.variational.equations import SimulatedEquations
from pl_dde.variational.measured_equations import MeasuredEquations
from tests import dense
from tests.variational import samples
from tests.variational.contexts import context_for


def measured(ansatz, operator, *options, device=None, shots=None, **dynamics):
    context = replace(context_for(ansatz.n_qubits, device, shots), has_shot_noise=bool(shots))
    return MeasuredEquations(context, ansatz, operator, *options, **dynamics)


def case(name):
    return samples.compiled(samples.sample_state(name), samples.sample_hamiltonian(3), 3)


@pytest.mark.parametrize("name", samples.ANSATZES)
def test_circuits_agree_with_the_kernel(name):
    ansatz, operator = case(name)
    point = np.append(ansatz.start, 0.0)
    found = measured(ansatz, operator, 1e-4, device="lightning.qubit").velocity(point)
    expected = SimulatedEquations(ansatz, operator, 1e-4).velocity(point)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_a_pool_has_the_metric_and_force_of_the_ansatz_that_holds_it(device, imaginary):
    ansatz, operator = case("shared_and_scaled_with_one_unused")
    words = (PauliWord(1, 0), PauliWord(3, 1), PauliWord(0, 5), PauliWord(6, 6), PauliWord(7, 2))
    longer = ansatz.appended(words)
    expected = SimulatedEquations(longer, operator, 1.0, imaginary=imaginary)
    metric, rates = expected.metric(longer.start), expected.velocity(np.append(longer.start, 0))
    for equations in (
        measured(ansatz, operator, device=device, imaginary=imaginary),
        SimulatedEquations(ansatz, operator, imaginary=imaginary),
    ):
        equations.velocity(np.append(ansatz.start, 0.0))
        found, force = equations.extended(words)
        np.testing.assert_allclose(found, metric, atol=1e-9)
        np.testing.assert_allclose(force, metric @ rates[:-1] + rates[:-1], atol=1e-9)


@pytest.mark.parametrize("phase_correction", [True, False])
def test_circuits_match_finite_differences(phase_correction):
    state, hamiltonian = samples.random_ansatz_state(2, 2), samples.sample_hamiltonian(2)
    ansatz, operator = samples.compiled(state, hamiltonian, 2)
    equations = measured(ansatz, operator, 1e-2, phase_correction, device="default.qubit")
    expected = samples.by_finite_differences(state, hamiltonian, 2, 1e-2, phase_correction)
    velocity = equations.velocity(np.append(ansatz.start, 0.0))
    np.testing.assert_allclose(velocity, expected.velocity, atol=1e-7)


def test_measured_residual_is_the_motion_that_the_ansatz_misses():
    state, hamiltonian = samples.random_ansatz_state(3, 1), samples.sample_hamiltonian(3)
    ansatz, operator = samples.compiled(state, hamiltonian, 3)
    equations = measured(ansatz, operator, device="lightning.qubit")
    velocity = equations.velocity(np.append(ansatz.start, 0.0))

    def moved(time):
        phase = np.exp(1j * (velocity[-1] - operator.constant) * time)
        return phase * samples.state_vector(state, 3, ansatz.start + time * velocity[:-1])

    missed = (moved(1e-5) - moved(-1e-5)) / 2e-5 + 1j * dense.matrix(hamiltonian, 3) @ moved(0)
    assert equations.residual.square == pytest.approx(np.vdot(missed, missed).real, abs=1e-8)


@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_errors_fall_as_the_root_of_the_shots(device):
    state, hamiltonian = samples.random_ansatz_state(2, 2), samples.sample_hamiltonian(2)
    ansatz, operator = samples.compiled(state, hamiltonian, 2)
    exact = samples.by_finite_differences(state, hamiltonian, 2, 0.1)
    point, errors = np.append(ansatz.start, 0.0), []
    for shots in (400, 40_000):
        equations = measured(ansatz, operator, 0.1, device=device, shots=shots)
        errors.append(np.std([equations.velocity(point) - exact.velocity for _ in range(4)]))
    assert 5 < errors[0] / errors[1] < 20


def test_a_metric_is_measured_again_only_when_it_has_changed_by_more_than_its_noise():
    ansatz, operator = case("hardware_efficient")
    equations, counts = measured(ansatz, operator, shots=10_000), []
    for shift in (0, 1e-3, 0.1):
        equations.velocity(np.append(ansatz.start + shift, 0.0))
        counts.append(equations.drawn_resources.circuits)
    first, near, far = np.diff([0, *counts])
    assert first == far == equations.circuits_per_evaluation > 1.5 * near


def test_the_force_on_real_gates_takes_no_circuit():
    def ansatz(params):
        qp.RY(params[0], 0)
        qp.SingleExcitation(params[1], [0, 1])

    real, twisted = (
        measured(*samples.compiled(dde.AnsatzState(ansatz, [0.4, 0.7]), term + qp.Z(1), 2))
        for term in (qp.X(0), qp.Y(0))
    )
    assert twisted.circuits_per_evaluation - real.circuits_per_evaluation == 3
    assert not real.velocity(np.array([0.4, 0.7, 0]))[:-1].any()


def test_an_eigenstate_feels_less_noise_than_its_energy_has():
    """From separate circuits, the force's second term would bring the noise of ``<W> <H>``."""
    state = dde.AnsatzState(lambda params: (qp.RX(params[0], 0), qp.RX(0.0, 1)), [0.0])
    equations = measured(*samples.compiled(state, qp.Z(0) + 9 * qp.Z(1), 2), shots=10**4)
    rates = [equations.velocity(np.array([0.0, 0.0]))[0] for _ in range(40)]
    assert np.sqrt(np.mean(np.square(rates))) < 0.04
