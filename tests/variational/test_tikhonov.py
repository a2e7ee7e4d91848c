import numpy as np
import pytest

import pl_dde as dde
from pl_dde.variational.tikhonov import least_squares


@pytest.mark.parametrize("rank", [2, 5])
def test_equals_a_dense_solve_and_without_a_shift_the_pseudo_inverse(rank):
    rng = np.random.default_rng(rank)
    factor, force = rng.normal(size=(5, rank)), rng.normal(size=5)
    metric = factor @ factor.T
    expected = np.linalg.solve(metric + 1e-3 * np.eye(5), force)
    np.testing.assert_allclose(dde.tikhonov_solve(metric, force, 1e-3), expected, rtol=1e-9)
    expected = np.linalg.pinv(metric, 1e-10) @ force
    np.testing.assert_allclose(dde.tikhonov_solve(metric, force, 0), expected, rtol=1e-9)


def test_a_negative_eigenvalue_does_not_cancel_the_shift():
    assert dde.tikhonov_solve(np.diag([0.24, -0.01]), [1, 1], 0.01) == pytest.approx([4, 50])


def test_takes_the_shapes_of_pennylanes_metric_tensor():
    force = np.arange(6.0).reshape(2, 3)
    np.testing.assert_allclose(
        dde.tikhonov_solve(np.eye(6).reshape(2, 3, 2, 3), force, 1), force / 2
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), np.ones(3)), "shape"),
        ((np.eye(2) * 1j, np.ones(2)), "metric must hold finite real"),
        ((np.eye(2), [1, np.nan]), "force must hold finite real"),
        ((np.eye(2), np.ones(2), -1), "regularization"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        dde.tikhonov_solve(*arguments)


@pytest.mark.parametrize("shift", [0.0, 1e-3])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(4, 1), (4, 13), (16, 9), (128, 144), (37, 24), (256, 170)])
def test_least_squares_of_any_shape(shape, order, shift):
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=shape).copy(order), rng.normal(size=shape[0])
    stacked = np.vstack([matrix, np.sqrt(shift) * np.eye(shape[1])])
    expected = np.linalg.lstsq(stacked, np.append(target, np.zeros(shape[1])))[0]
    np.testing.assert_allclose(least_squares(matrix, target, shift), expected, atol=1e-9)
