"""The decay models, on made-up entries with a known damping, and in whole runs."""

from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.data.correlators import unwrap
from pl_dde.data.matrices import Dense
from pl_dde.mitigation.decay import fitted_decay
from tests.noisy_machine import Noise, NoisyMachine
from tests.noisy_runs import chain, ising

GRID = dde.TimeGrid(3, 0.5)
STATES = np.sqrt([[0.7], [0.2], [0.1]]) * np.exp(-1j * np.outer([-1, 0.8, 2.5], GRID.times))
B = STATES.conj().T @ STATES
LAGS = abs(np.subtract.outer(GRID.times, GRID.times))
SHORT = {"evolution": dde.Trotter(2), "grid": dde.TimeGrid(2, 0.4), "seed": 0}


def damped(factors):
    return replace(unwrap(dde.Correlators(GRID, B, B)), b=Dense(B * factors))


def test_the_echo_model_finds_the_survival_of_each_state():
    survival = 0.95 * np.exp(-0.2 * abs(GRID.times) - 0.02 * np.cos(5 * GRID.times))
    factors = np.outer(survival, survival)
    np.testing.assert_allclose(fitted_decay(damped(factors), {"model": "echo"}).factors, factors)


def test_the_hadamard_model_finds_both_rates():
    controlled, shared = 40 * LAGS, 12 * abs(np.add.outer(GRID.times, GRID.times))
    shared -= [[shared.diagonal(k - j).min() for k in range(13)] for j in range(13)]
    factors = np.exp(-0.003 * controlled - 0.005 * shared)
    model = {"model": "product formula", "gates": (controlled + shared).tolist()}
    np.testing.assert_allclose(fitted_decay(damped(factors), model).factors, factors, rtol=1e-4)


def test_the_ansatz_model_finds_one_factor():
    factors = 0.9 + 0.1 * np.eye(len(GRID))
    np.testing.assert_allclose(fitted_decay(damped(factors), {"model": "ansatz"}).factors, factors)


def on_machine(noise, **keywords):
    device, hardware = NoisyMachine(3, noise), dde.Hardware(3e-3, 0.02)
    return dde.measure(
        chain(3), "010", qp.Z(1), device=device, hardware=hardware, shots=20_000, **SHORT | keywords
    )


@pytest.mark.slow
def test_raw_entries_are_saved_and_can_be_corrected_again(tmp_path):
    data = on_machine(Noise(), protocol=dde.Echo())
    data.save(tmp_path / "run.npz")
    loaded = dde.load(tmp_path / "run.npz")
    np.testing.assert_array_equal(loaded.raw.B, data.raw.B)
    assert data.raw.B[0, 0].real < 0.7
    again = dde.mitigation.correct_decay(loaded)
    np.testing.assert_allclose(again.A, data.A)
    assert dde.estimate(again).error == pytest.approx(dde.estimate(data).error)
    with pytest.raises(ValueError, match="symmetric 11 x 11"):
        dde.mitigation.correct_decay(loaded, np.ones(11))


def test_the_figures_of_the_hardware_correct_nothing():
    one, other = (
        dde.measure(
            ising(2),
            "00",
            qp.X(1),
            device=NoisyMachine(3),
            hardware=hardware,
            mitigation=[dde.mitigation.Readout()],
            shots=1000,
            **SHORT,
        )
        for hardware in (dde.Hardware(1e-3, 0.01), dde.Hardware(5e-3, 0.08))
    )
    np.testing.assert_array_equal(one.A, other.A)


def test_readout_error_that_is_not_corrected_is_in_the_error_bar():
    clean = dde.distill(ising(2), "00", qp.Z(0) @ qp.Z(1), **SHORT).value
    settings = SHORT | {"hardware": dde.Hardware(0, 0.03), "shots": 10**5}
    raw, mended = (
        dde.distill(ising(2), "00", qp.Z(0) @ qp.Z(1), mitigation=steps, **settings)
        for steps in ((), None)
    )
    assert 0.05 < abs(raw.value - clean) < 2 * raw.error_budget["noise"] < 0.4
    assert abs(mended.value - clean) < 4 * mended.error < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "message"),
    [(Noise(0, zz_angle=0.03), "contradict the noise model"), (Noise(0.025), "left only")],
)
def test_noise_beyond_the_model_is_a_warning(noise, message):
    with pytest.warns(dde.NoiseWarning) as caught:
        on_machine(noise, protocol=dde.Echo())
    assert any(message in str(warning.message) for warning in caught)


ONE_QUBIT = qp.X(0) + qp.Z(0), "1", qp.Z(0)
MISREAD = {"hardware": dde.Hardware(0, 0.04), "mitigation": (), "evolution": dde.Trotter(4)}


@pytest.mark.parametrize("times", [8, 9])
def test_readout_error_is_noticed_whichever_times_a_budget_uses(times):
    settings = {"grid": dde.TimeGrid(4, 0.5), "shots": dde.Budget(10**7, times), "seed": 0}
    result = dde.distill(*ONE_QUBIT, protocol=dde.HadamardTest(), **MISREAD, **settings)
    assert 0.03 < abs(result.value + 0.5**0.5) < result.error_budget["noise"] < 0.25


def test_the_shortcut_by_lag_says_that_it_is_not_corrected():
    protocol = dde.HadamardTest(commuting=True)
    with pytest.warns(dde.NoiseWarning, match="neither corrected"):
        dde.measure(*ONE_QUBIT, protocol=protocol, grid=dde.TimeGrid(1, 0.5), **MISREAD)
