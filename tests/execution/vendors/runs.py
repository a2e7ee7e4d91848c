"""Small runs through the public interface, and what they should give."""

import numpy as np
import pennylane as qp

import pl_dde as dde
from pl_dde.execution.checkpoint import open_checkpoint
from tests import dense
from tests.execution import samples

# The terms commute, so one Trotter step is exact.
H = 0.7 * qp.X(0) @ qp.Y(1) + 0.4 * qp.Z(0) @ qp.Z(1) + 0.3 * qp.I(0)
STATE = {"00": 1, "11": 0.4j, "01": 0.3}
GRID = dde.TimeGrid(1, 1)
A, B = dense.correlators(dense.states(H, STATE, GRID.times), qp.Z(0))
SHOTS = 1000


def measure(device, **options):
    defaults = {"evolution": dde.Trotter(1), "grid": GRID, "shots": SHOTS, "seed": 1}
    defaults |= {"protocol": dde.HadamardTest(), "mitigation": ()}
    return dde.measure(H, STATE, qp.Z(0), device=device, **defaults | options)


def budget(device, total=20_000, **options):
    """The level of X at -1, which holds 84% of the state."""
    defaults = {"evolution": dde.Trotter(1), "grid": dde.TimeGrid(1.6, 0.8), "seed": 1}
    defaults |= {"shots": dde.Budget(total, times=3), "mitigation": ()}
    observable = qp.X(0) + 0.5 * qp.Z(0)
    return dde.distill(
        qp.X(0), {"0": 1, "1": -0.4}, observable, device=device, **defaults | options
    )


def assert_right(data, shots=SHOTS):
    for found, expected in ((data.A, A), (data.B, B)):
        assert abs(found - expected).max() < 5 / np.sqrt(shots)


def assert_billed(cloud, resources):
    assert cloud.bill == (resources.circuits, resources.shots)


def run(device, circuits, path=None, **options):
    """The results of circuits, checked against dense algebra, and the backend."""
    with open_checkpoint(path, {}, 0) as checkpoint:
        backend = samples.backend(device, checkpoint=checkpoint, **options)
        results = list(backend.run(circuits))
    for circuit, result in zip(circuits, results, strict=True):
        means, covariance = samples.moments(circuit)
        errors = np.sqrt(np.diag(covariance) / result.shots)
        assert np.all(abs(result.means - means) <= 5 * errors + 1e-9)
    return results, backend
