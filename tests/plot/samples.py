"""The problem that the plots show, and a reader of error bars."""

import numpy as np
import pennylane as qp

import pl_dde as dde
from tests import dense

H = qp.X(0) + 0.6 * qp.Z(0) @ qp.Z(1) + 0.3 * qp.Y(1) + 0.2 * qp.Z(0)
OBSERVABLES = [qp.Z(0), qp.Y(1)]
STATE = dense.eigensystem(H, "00")[1] @ np.sqrt([0.7, 0.2, 0.07, 0.03])
GRID = dde.TimeGrid(40, 1.0)


def bars(ax):
    """The heights of the first set of points, and half the lengths of their error bars."""
    points, _, (segments,) = ax.containers[0]
    return points.get_ydata(), np.ptp(np.array(segments.get_segments())[:, :, 1], axis=1) / 2
