import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense

RNG = np.random.default_rng(3)
HAMILTONIAN = 0.7 * qp.X(0) @ qp.Z(1) @ qp.Y(2) + 0.4 * qp.Y(1) @ qp.Y(2) - qp.Z(0) + 2 * qp.I(0)
OBSERVABLE, STATE = dense.random_hamiltonian(RNG, 3, 2), dense.random_state(RNG, 3)
GRID, NOISE = dde.TimeGrid(0.5, 0.5), 0.02


@pytest.mark.parametrize("layout", ["compact", "optimized", "baseline"])
@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_simulation_equals_default_mixed(layout, order):
    how = {"evolution": dde.Trotter(2, order, NOISE), "protocol": dde.HadamardTest(layout)}
    simulated, run = (
        dde.measure(HAMILTONIAN, STATE, OBSERVABLE, grid=GRID, device=device, **how)
        for device in (None, "default.mixed")
    )
    np.testing.assert_allclose(simulated.A, run.A, atol=1e-9)
    np.testing.assert_allclose(simulated.B, run.B, atol=1e-9)


def test_the_channels_are_the_papers():
    @qp.qnode(qp.device("default.mixed", wires=4))
    def hadamard_test():
        qp.StatePrep(STATE, range(3))
        qp.Hadamard(3)
        for word, weight, ends in (("XZY", 0.7, (0, 2)), ("IYY", 0.4, (1, 2)), ("ZII", -1, (0,))):
            qp.ctrl(qp.PauliRot(2 * weight * GRID.dt, word, range(3)), 3)
            for wire in (*ends, 3):
                qp.DepolarizingChannel(NOISE, wire)
        return qp.expval(qp.X(3)), qp.expval(qp.Y(3))

    how = {"evolution": dde.Trotter(1, 1, NOISE), "protocol": dde.HadamardTest("baseline")}
    overlap = dde.measure(HAMILTONIAN, STATE, grid=GRID, **how).B[1, 2]
    assert overlap == pytest.approx(complex(*hadamard_test()) * np.exp(-2j * GRID.dt), abs=1e-9)


@pytest.mark.parametrize("shots", [None, 1000])
def test_weak_noise_reaches_the_error_bar_and_strong_noise_warns(shots):
    hamiltonian, observable = dde.models.schwinger(4), qp.Z(0)
    problem, how = (hamiltonian, "0101", observable), {"grid": dde.TimeGrid(4, 0.5), "shots": shots}
    result = dde.distill(*problem, evolution=dde.Trotter(8, noise=1e-5), seed=0, **how)
    exact = dense.dominant(hamiltonian, "0101").expectation(observable)
    assert abs(result.value - exact) < 2 * result.error < 0.1
    with pytest.warns(dde.DistillationWarning) as caught:
        dde.distill(*problem, evolution=dde.Trotter(8, noise=1e-3), seed=0, **how)
    assert any("decays under gate noise" in str(warning.message) for warning in caught)
