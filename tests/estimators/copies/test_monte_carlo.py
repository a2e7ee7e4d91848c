import tracemalloc

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense


def repeated(data, estimator, repeats=60):
    results = [dde.estimate(data, estimator, seed=seed) for seed in range(repeats)]
    return np.array([r.value for r in results]), np.array([r.stderr for r in results])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"shift": False}, {"batches": 9}], ids=["mean", "no shift", "median"]
)
@pytest.mark.parametrize("copies", [1, 4])
def test_it_scatters_about_the_contraction_by_its_standard_error(hubbard_data, copies, options):
    values, stderr = repeated(hubbard_data, dde.MonteCarlo(copies, samples=20_000, **options))
    scores = (values - dde.estimate(hubbard_data, dde.Contraction(copies)).value) / stderr
    assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
    assert 0.7 < scores.std() < 1.3


def test_several_observables_on_dense_complex_data():
    rng, grid = np.random.default_rng(1), dde.TimeGrid(30, 0.3)
    hamiltonian, *observables = (dense.random_hamiltonian(rng, 2, 5) for _ in range(3))
    state = dense.eigensystem(hamiltonian, "00")[1] @ np.sqrt([0.1, 0.7, 0.1, 0.1])
    # Phases that depend on time cancel around each chain, and make B no longer Toeplitz.
    rows = dense.states(hamiltonian, state, grid.times) * np.exp(1e-5j * grid.times**2)[:, None]
    a = [dense.correlators(rows, observable)[0] for observable in observables]
    data = dde.Correlators(grid, a, rows.conj() @ rows.T)
    sampled, summed = (
        dde.estimate(data, e, seed=0) for e in (dde.MonteCarlo(3), dde.Contraction(3))
    )
    assert np.all(abs(sampled.value - summed.value) < 4 * sampled.stderr)


def test_the_shift_removes_the_variance_of_a_constant():
    hamiltonian = qp.Z(0) + 50 * qp.I(0)
    data = dde.measure(hamiltonian, {"0": 1, "1": 2}, grid=dde.TimeGrid(20, 0.5))
    shifted, plain = (
        dde.estimate(data, dde.MonteCarlo(3, samples=10**4, shift=shift), seed=0).stderr
        for shift in (True, False)
    )
    assert shifted < plain / 20


def test_the_seed_fixes_the_draws(hubbard_data):
    first, again, other = (
        dde.estimate(hubbard_data, dde.MonteCarlo(2, samples=1000), seed=seed).value
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_memory_does_not_grow_with_the_samples(hubbard_data):
    dde.estimate(hubbard_data, dde.MonteCarlo(2, samples=1000))
    tracemalloc.start()
    dde.estimate(hubbard_data, dde.MonteCarlo(2, samples=10**7))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_a_denominator_lost_in_sampling_noise_is_a_warning(hubbard_data):
    with pytest.warns(dde.DistillationWarning, match="compatible with zero"):
        dde.estimate(hubbard_data, dde.MonteCarlo(30, samples=100), seed=0)


@pytest.mark.parametrize(
    "options", [{"copies": np.inf}, {"samples": 1}, {"batches": 0}, {"batches": 10**7}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        dde.MonteCarlo(**{"copies": 2, **options})
