import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.evolution.tebd import method
from tests import calibration, dense
from tests.evolution.tebd.samples import lattice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "count"),
    [
        pytest.param(0, 2, id="by a sweep"),
        pytest.param(12, 2, id="by exact evolution"),
        pytest.param(0, 24, id="by a sweep, many", marks=pytest.mark.slow),
        pytest.param(12, 12, id="by exact evolution, many", marks=pytest.mark.slow),
    ],
)
def test_error_bars_are_honest_and_sharp(limit, count):
    found = calibration.truncated(range(count), limit)
    assert found.within(2) >= 0.95
    assert found.excess <= 5


def test_several_levels_get_bars_from_their_sweeps(monkeypatch):
    monkeypatch.setattr(method, "_MAX_COMPARED_QUBITS", 0)
    chain, state = lattice("chain", 6), {"010100": 1, "110100": 0.8}
    found = dde.eigenstates(chain, state, qp.X(0), levels=2, evolution=dde.TEBD(cutoff=1e-8))
    levels = dense.levels(chain, state)
    nearest = [min(levels, key=lambda one: abs(one.energy - e))[2] for e in found.energies]
    expected, _ = dense.correlators(np.array(nearest), qp.X(0))
    assert np.all(abs(found.transitions - expected) <= 2 * found.transition_errors)
    assert found.transition_errors.max() < 1e-3


def test_the_resolution_covers_levels_that_truncation_merges():
    """Two distant spins have nearly the same field, so flipping either costs nearly the same."""
    fields = [0.9, -0.3, 0.6, -0.8, 0.4, -0.6, 0.3, -0.9]
    hops = [pauli(j) @ pauli(j + 1) for j in range(1, 6) for pauli in (qp.X, qp.Y)]
    chain = 0.1 * qp.sum(*hops) + qp.dot(fields, [qp.Z(j) for j in range(8)]) + 5e-5 * qp.Z(0)
    state = {"00101010": 0.8, "10101011": 0.6}
    with warnings.catch_warnings(action="ignore", category=dde.DistillationWarning):
        result = dde.distill(chain, state, qp.Z(0), evolution=dde.TEBD(cutoff=1e-7))
    assert abs(result.value - 1) > 0.5
    assert result.resolution > 1e-4
