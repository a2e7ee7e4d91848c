import numpy as np
import pytest

from pl_dde.mitigation.line_widths import damping_per_step

LAGS = np.arange(15)
# The levels of three Ising spins, on a window that barely parts the two lowest.
ENERGIES = np.array([-4.1, -2.43, -0.21, 0.24, 2.69, 3.81])
WEIGHTS = np.array([0.624, 0.184, 0.12, 0.037, 0.009, 0.026])
SIGNAL = np.exp(-0.24j * np.outer(LAGS, ENERGIES)) @ WEIGHTS


@pytest.mark.parametrize("damping", [0, 0.02, 0.1])
def test_exact_values_give_the_damping_of_uneven_circuits(damping):
    signal = np.exp(-0.5j * np.outer(LAGS, [-1, 0.8, 2.5])) @ [0.7, 0.2, 0.1]
    steps = LAGS + LAGS % 2
    found = damping_per_step(signal * np.exp(-damping * steps), None, steps)
    assert found == pytest.approx(damping, abs=1e-7)


def test_the_damping_is_steady_on_a_short_noisy_window():
    rng, damped = np.random.default_rng(0), SIGNAL * np.exp(-0.02 * LAGS)
    draws = damped + 0.006 * (rng.normal(size=(30, 15, 2)) @ [1, 1j]) * (LAGS > 0)
    found = np.array([damping_per_step(one, np.full(15, 2 * 0.006**2), LAGS) for one in draws])
    assert np.all((found > 0.012) & (found < 0.03))
