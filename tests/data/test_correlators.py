import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense

HAMILTONIAN, GRID = qp.Z(0) + 0.5 * qp.X(0), dde.TimeGrid(10, 0.5)
A, B = dense.correlators(dense.states(HAMILTONIAN, "1", GRID.times), qp.X(0))
LEVEL = dense.dominant(HAMILTONIAN, "1")


def test_own_arrays_give_the_eigenstate():
    single, stacked = (dde.estimate(dde.Correlators(GRID, a, B)) for a in (A, [A, B]))
    assert single.value == pytest.approx(LEVEL.expectation(qp.X(0)), abs=1e-10)
    assert single.energy == pytest.approx(LEVEL.energy, abs=1e-10)
    assert stacked.value == pytest.approx([single.value, 1])


def with_shots(matrix, shots, rng):
    real, imaginary = (
        2 * rng.binomial(shots, np.clip((1 + part) / 2, 0, 1)) / shots - 1
        for part in (matrix.real, matrix.imag)
    )
    return real + 1j * imaginary


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 1e-3, 3])
def test_own_shots_give_a_calibrated_error(scale):
    rng, scores = np.random.default_rng(0), []
    for _ in range(60):
        data = dde.Correlators(
            GRID, scale * with_shots(A, 100, rng), with_shots(B, 100, rng), shots=100
        )
        result = dde.estimate(data)
        scores.append((result.value - scale * LEVEL.expectation(qp.X(0))) / result.stderr)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_noise_without_shots_is_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(dde.DistillationWarning) as caught:
        dde.estimate(dde.Correlators(GRID, with_shots(A, 100, rng), B))
    assert "A is not Hermitian" in str(caught[0].message)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [(A[1:], B, "A has the shape"), (A, B * np.nan, "B holds NaN"), (B, A, "ones on its diagonal")],
)
def test_bad_arrays_are_refused(a, b, message):
    with pytest.raises(ValueError, match=message):
        dde.Correlators(GRID, a, b)


def test_the_arrays_cannot_be_changed_behind_the_estimators():
    with pytest.raises(ValueError, match="read-only"):
        dde.Correlators(GRID, A, B).A[0, 0] = 1


def test_own_energies_are_known_only_modulo_the_period():
    shift = np.exp(6j * np.subtract.outer(GRID.times, GRID.times)).conj()
    data = dde.Correlators(GRID, A * shift, B * shift)
    result = dde.estimate(data, dde.Resolved(-7))
    assert result.energy == pytest.approx(LEVEL.energy - 6)
    assert result.value == pytest.approx(LEVEL.expectation(qp.X(0)))
    with pytest.warns(dde.DistillationWarning, match="only modulo"):
        dde.estimate(data, dde.Resolved("lowest"))
