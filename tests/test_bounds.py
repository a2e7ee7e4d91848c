"""Each bound against explicit density matrices, written in the basis of the levels."""

import math

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde import bounds
from tests import dense


def random_spectra(seed, count=300):
    """Energies and weights, largest weight first. Even ladders are the hardest case."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        size = rng.choice([2, 3, 5, 12, 40])
        spacings = rng.uniform(0.2, 3) * (1 + rng.choice([0, 0.1, 2]) * rng.random(size))
        weights = rng.dirichlet(np.full(size, rng.choice([0.3, 1, 30])))
        weights[0] += rng.choice([0, 0.3, 2, 1000])
        weights = np.sort(weights / weights.sum())[::-1]
        known = weights[: rng.choice([1, 2, size])]
        yield rng, rng.permutation(np.cumsum(spacings)), weights, known, spacings[1:].min()


def averaged(energies, weights, sigma):
    damping = np.exp(-0.5 * (np.subtract.outer(energies, energies) * sigma) ** 2)
    return np.sqrt(np.outer(weights, weights)) * damping


def averaged_on_grid(energies, weights, grid):
    states = np.sqrt(weights) * np.exp(-1j * np.outer(grid.times, energies))
    return (states.T * grid.weights) @ states.conj()


def distilled_distance(state, copies):
    """The trace norm of the difference from level 0: the worst bias of any O of norm 1."""
    values, vectors = np.linalg.eigh(state)
    powers = (values / values[-1]) ** copies
    difference = (vectors * powers / powers.sum()) @ vectors.conj().T
    difference[0, 0] -= 1
    return np.linalg.norm(difference, "nuc")


def test_lemma_1_holds_in_both_norms():
    for rng, energies, weights, known, gap in random_spectra(0):
        sigma = rng.choice([0, 0.3, 1, 2, 5]) / gap
        coherence = averaged(energies, weights, sigma)
        np.fill_diagonal(coherence, 0)
        for norm, bound in (("fro", bounds.hilbert_schmidt_error), ("nuc", bounds.trace_error)):
            assert np.linalg.norm(coherence, norm) <= bound(gap, known, sigma) * (1 + 1e-9)


def test_lemma_1_is_reached_by_two_levels():
    coherence = 0.4 * math.exp(-0.5 * 1.5**2)
    assert bounds.hilbert_schmidt_error(3, [0.2, 0.8], 0.5) == pytest.approx(2**0.5 * coherence)
    assert bounds.trace_error(3, [0.2, 0, 0.8], 0.5) == pytest.approx(2 * coherence)


def test_the_trace_bound_covers_the_case_that_breaks_the_papers():
    weights = np.array([0.25, 0.5, 0.25])
    values, vectors = np.linalg.eigh(averaged(np.arange(3), weights, 1) - np.diag(weights))
    papers = math.exp(-0.5) * abs(np.sqrt(weights) @ vectors).sum()
    assert papers < abs(values).sum() < bounds.trace_error(1, weights, 1)


def test_lemma_2_holds_and_is_the_papers_formula():
    for rng, _, weights, known, _ in random_spectra(1):
        n, p = rng.integers(2, 9), weights[0]
        distance = distilled_distance(np.diag(weights), n)
        assert 7 * distance <= bounds.distillation_error(known, n, norm=7) + 1e-12
        entropy = np.log(np.sum((weights[1:] / (1 - p)) ** n)) / (1 - n)
        papers = 2 * (1 / p - 1) ** n * np.exp(-(n - 1) * entropy)
        assert bounds.distillation_error(weights, n) == pytest.approx(min(papers, 2))


def test_the_joint_bound_holds():
    informative = 0
    for rng, energies, weights, known, gap in random_spectra(2):
        sigma, n = rng.uniform(0, 7) / gap, rng.choice([1, 2, 5, 30])
        bound = bounds.joint_error(gap, known, sigma, n, norm=3) / 3
        assert distilled_distance(averaged(energies, weights, sigma), n) <= bound + 1e-12
        informative += bound < 0.1
    assert informative > 50


def test_the_joint_bound_is_the_papers_to_first_order():
    window = 4 * 60 / 0.9 * 2 * bounds.trace_error(1, 0.9, 6)
    assert bounds.joint_error(1, 0.9, 6, 60, norm=2) == pytest.approx(window, rel=1e-5)


def test_an_eigenstate_has_no_error():
    assert bounds.joint_error(1, 1, 0.1, 1) == 0
    assert bounds.suggest(1, 1, 0.01).copies == 1


def test_median_of_means_has_the_papers_leading_order():
    samples, batches = bounds.median_of_means(1e-6, 0.3, value=-0.5, failure=2 * math.exp(-4.99))
    assert batches == 40
    assert samples / batches == pytest.approx(4 * (0.15 + 0.3) ** 2 / 0.3**4 * 1e12, rel=1e-5)


def test_median_of_means_holds_for_the_noisiest_samples():
    rng = np.random.default_rng(3)
    norm, denominator, value, precision = 5, 0.2, -4, 0.5
    samples, batches = bounds.median_of_means(precision, denominator, value=value, norm=norm)
    size = samples // batches

    def medians(mean):
        signs = 2 * rng.binomial(size, (1 + mean) / 2, (2000, batches)) / size - 1
        return np.median(signs, axis=1)

    errors = abs(norm * medians(value * denominator / norm) / medians(denominator) - value)
    assert np.mean(errors > precision) <= 0.05
    assert errors.max() > precision / 10


def test_the_nyquist_step_determines_the_correlators():
    def interpolation_error(dt):
        steps = np.arange(-20_000, 20_001)
        return abs(np.exp(3j * dt * steps) @ np.sinc(0.5 - steps) - np.exp(1.5j * dt))

    assert interpolation_error(0.98 * bounds.nyquist_step(3)) < 1e-2
    assert interpolation_error(1.02 * bounds.nyquist_step(3)) > 1


def test_suggested_grids_and_copies_reach_the_precision():
    for rng, energies, weights, known, gap in random_spectra(4, 150):
        known = known if weights[0] > 0.5 else weights[:2]
        precision = 10 ** rng.uniform(-8, 0.5)
        advice = bounds.suggest(gap, known, precision, width=np.ptp(energies), norm=2)
        state = averaged_on_grid(energies, weights, advice.grid)
        assert 2 * distilled_distance(state, advice.copies) <= precision


@pytest.mark.parametrize("shift", [True, False])
def test_a_suggestion_works_from_end_to_end(shift):
    hamiltonian = dde.models.schwinger(4)
    levels = dense.levels(hamiltonian, "0101")
    target, energies = dense.dominant(hamiltonian, "0101"), [level.energy for level in levels]
    advice = bounds.suggest(np.diff(energies).min(), target.overlap, 0.05, width=np.ptp(energies))
    estimator = dde.MonteCarlo(advice.copies, advice.samples, advice.batches, shift)
    result = dde.distill(
        hamiltonian, "0101", qp.Z(1), grid=advice.grid, estimator=estimator, seed=0
    )
    assert abs(result.value - target.expectation(qp.Z(1))) < 0.05


def test_a_near_tie_needs_more_samples_than_floats_can_count():
    assert bounds.suggest(1, 0.5001, 1e-3).samples == math.inf
    assert bounds.suggest(1, (0.5001, 0.1), 1e-3).copies < 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bounds.suggest(0, 0.8, 0.1), "gap"),
        (lambda: bounds.suggest(1, 1.2, 0.1), "overlap"),
        (lambda: bounds.suggest(1, 0, 0.1), "overlap"),
        (lambda: bounds.suggest(1, [], 0.1), "overlap"),
        (lambda: bounds.suggest(1, math.nan, 0.1), "overlap"),
        (lambda: bounds.suggest(1, [0.9, -0.1], 0.1), "overlap"),
        (lambda: bounds.suggest(1, 0.6j, 0.1), "overlap"),
        (lambda: bounds.suggest(1, 0.5, 0.1), "two largest"),
        (lambda: bounds.suggest(1, (0.3, 0.3), 0.1), "Resolved"),
        (lambda: bounds.suggest(1, 0.8, -0.1), "precision"),
        (lambda: bounds.suggest(1, 0.8, 0.1, width=0.5), "width"),
        (lambda: bounds.suggest(1, 0.8, 0.1, failure=1), "failure"),
        (lambda: bounds.joint_error(1, 0.8, -1, 2), "sigma"),
        (lambda: bounds.joint_error(1, 0.8, 1, 2.5), "copies"),
        (lambda: bounds.median_of_means(0.1, 2), "denominator"),
        (lambda: bounds.nyquist_step(0), "width"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
