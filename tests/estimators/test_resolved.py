import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense

HAMILTONIAN = dde.models.heisenberg(4, J=0.3, seed=3)
ENERGIES, VECTORS, _ = dense.eigensystem(HAMILTONIAN, "0000")
POPULATED, WEIGHTS = [1, 4, 9, 13], [0.05, 0.25, 0.65, 0.05]
STATE = VECTORS[:, POPULATED] @ np.sqrt(WEIGHTS)
OBSERVABLE = qp.Z(0) + qp.X(1) @ qp.X(2)


@pytest.mark.parametrize("shots", [None, 1000, dde.Budget(10**6)])
@pytest.mark.parametrize(
    ("target", "position"), [("lowest", 0), ("dominant", 2), (ENERGIES[13] + 0.1, 3)]
)
def test_any_populated_level_can_be_chosen(target, position, shots):
    how = {"estimator": dde.Resolved(target), "shots": shots, "seed": 0}
    how["grid"] = shots and dde.TimeGrid(30, 0.5)
    result = dde.distill(HAMILTONIAN, STATE, OBSERVABLE, **how)
    level = dense.levels(HAMILTONIAN, STATE)[position]
    assert abs(result.value - level.expectation(OBSERVABLE)) < 4 * result.error
    assert result.error < (0.1 if shots else 1e-5)
    assert (result.energy, result.overlap) == pytest.approx(level[:2], abs=0.02 if shots else 1e-9)


def test_the_spectrum_lists_the_populated_levels():
    spectrum = dde.distill(HAMILTONIAN, STATE).spectrum
    assert [level.energy for level in spectrum] == pytest.approx(ENERGIES[POPULATED], abs=1e-9)
    assert [level.overlap for level in spectrum] == pytest.approx(WEIGHTS, abs=1e-9)


def test_noise_makes_no_false_lowest_level():
    for seed in range(40):
        how = {"grid": dde.TimeGrid(15, 0.5), "shots": 200, "seed": seed}
        result = dde.distill(HAMILTONIAN, STATE, qp.Z(0), estimator=dde.Resolved("lowest"), **how)
        assert result.energy == pytest.approx(ENERGIES[1], abs=0.05)


@pytest.mark.filterwarnings("ignore:The window is too short")
def test_a_level_too_weak_for_b_does_not_bias_the_value():
    # Its overlap of 1e-3 is below the noise, yet unfiltered it would move <X> by 0.03.
    state, grid = {"0": 1, "1": 1e-3**0.5}, dde.TimeGrid(10, 0.5)
    for seed in range(10):
        result = dde.distill(0.12 * qp.Z(0), state, qp.X(0), grid=grid, shots=1000, seed=seed)
        assert len(result.spectrum) == 1
        assert abs(result.value) < 4 * result.error


def test_a_signal_lost_in_noise_is_a_warning():
    state = dense.random_state(np.random.default_rng(0), 6)
    with pytest.warns(dde.DistillationWarning) as caught:
        dde.distill(dde.models.heisenberg(6, seed=0), state, qp.Z(0), shots=1, seed=0)
    assert any("lost in noise" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("target", ["ground", np.nan, None])
def test_bad_targets_are_refused(target):
    with pytest.raises((ValueError, TypeError), match="target must"):
        dde.Resolved(target)
