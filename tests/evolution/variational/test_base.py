"""Imaginary time and a driven Hamiltonian, against dense integration."""

import numpy as np
import pennylane as qp
import pytest
from scipy.integrate import solve_ivp

import pl_dde as dde
from tests import dense
from tests.variational import samples

STATIC = 0.8 * qp.X(0) @ qp.Y(1) + 0.6 * qp.Z(0) - 0.4 * qp.X(1) + 1.5 * qp.I(0)
PULSE = qp.Y(0) + 0.5 * qp.Z(0) @ qp.Z(1) + qp.I(0)
STATE = samples.random_ansatz_state(2, 3)
EVOLUTIONS = {"McLachlan": dde.McLachlan(), "AdaptiveMcLachlan": dde.AdaptiveMcLachlan()}


def driven(time):
    return STATIC + np.sin(2 * time) * PULSE


def integrated(is_driven, imaginary, times):
    static, pulse = dense.matrix(STATIC, 2), dense.matrix(PULSE, 2)

    def velocity(time, state):
        return (-1 if imaginary else -1j) * (static + is_driven * np.sin(2 * time) * pulse) @ state

    start = samples.state_vector(STATE, 2)
    ends = [solve_ivp(velocity, (0, t), start, rtol=1e-11, atol=1e-12).y[:, -1] for t in times]
    return ends / np.linalg.norm(ends, axis=1, keepdims=True)


@pytest.mark.parametrize(("is_driven", "imaginary"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("name", EVOLUTIONS)
def test_the_kernel_agrees_with_dense_integration(name, is_driven, imaginary):
    times, hamiltonian = [1.0, -0.3], driven if is_driven else STATIC
    path = dde.evolve(hamiltonian, STATE, times, evolution=EVOLUTIONS[name], imaginary=imaginary)
    errors = np.linalg.norm(path.states - integrated(is_driven, imaginary, times), axis=1)
    assert errors.max() < 1e-6
    assert (errors <= path.error_bound + 1e-9).all()


@pytest.mark.slow
@pytest.mark.parametrize(("is_driven", "imaginary"), [(True, False), (False, True)])
@pytest.mark.parametrize("name", EVOLUTIONS)
def test_drawn_circuits_follow_too(name, is_driven, imaginary):
    options = {"evolution": EVOLUTIONS[name], "imaginary": imaginary, "shots": 10**5, "seed": 0}
    path = dde.evolve(driven if is_driven else STATIC, STATE, [0.5], **options)
    assert np.linalg.norm(path.states - integrated(is_driven, imaginary, [0.5])) < 0.03


def test_a_device_bounds_its_error_in_imaginary_time():
    state = dde.AnsatzState(lambda params: qp.RY(params[0], 0), [0.3])
    options = {"evolution": dde.McLachlan(), "imaginary": True, "device": "lightning.qubit"}
    path = dde.evolve(qp.X(0), state, [0.5], **options)
    exact = (np.cosh(0.5) * np.eye(2) - np.sinh(0.5) * np.eye(2)[::-1]) @ [
        np.cos(0.15),
        np.sin(0.15),
    ]
    error = np.linalg.norm(path.states[0] - exact / np.linalg.norm(exact))
    assert error <= path.error_bound[0] < 1e-3


def test_imaginary_time_leads_from_a_bitstring_to_the_lowest_level():
    hamiltonian = qp.spin.fermi_hubbard("chain", [2], hopping=1.0, coulomb=4.0)
    path = dde.evolve(hamiltonian, "1001", [12], evolution=dde.AdaptiveMcLachlan(), imaginary=True)
    energy = np.vdot(path.states[0], dense.matrix(hamiltonian, 4) @ path.states[0]).real
    assert energy == pytest.approx(2 - np.sqrt(8), abs=1e-7)


def test_a_pulse_that_starts_later_is_followed_from_an_eigenstate():
    def pulsed(time):
        return qp.Z(0) + float(time > 0.3) * qp.X(0)

    path = dde.evolve(pulsed, "0", [0.6], evolution=dde.AdaptiveMcLachlan())
    exact = np.exp(-0.3j) * dense.states(qp.Z(0) + qp.X(0), np.array([1, 0]), np.array([0.3]))
    np.testing.assert_allclose(path.states, exact, atol=1e-6)
