import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde


def test_every_entry_has_the_papers_variance():
    problem, grid = (qp.X(0) + qp.Z(0), "0", qp.Z(0)), dde.TimeGrid(30, 0.5)
    exact = dde.measure(*problem, grid=grid)
    noisy = dde.measure(*problem, grid=grid, shots=dde.GaussianShots(400), seed=0)
    for noise in (noisy.A - exact.A, noisy.B - exact.B):
        upper = noise[np.triu_indices(len(grid), 1)]
        assert (upper.real.std(), upper.imag.std()) == pytest.approx((0.05, 0.05), rel=0.04)


def test_a_device_is_refused():
    with pytest.raises(ValueError, match="runs no circuit"):
        dde.measure(qp.X(0), "0", device="default.qubit", shots=dde.GaussianShots(10))
