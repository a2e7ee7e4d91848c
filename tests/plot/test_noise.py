from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import pl_dde as dde
from pl_dde.data.correlators import unwrap, wrap
from pl_dde.data.matrices import Dense
from tests import dense
from tests.plot.samples import GRID, STATE, H


def test_raw_beside_corrected_and_their_ratio(result, ax):
    damping = np.exp(-0.02 * np.maximum.outer(abs(GRID.times), abs(GRID.times)))
    clean = unwrap(result.data)
    raw = unwrap(dde.Correlators(GRID, result.data.A, result.data.B))
    data = wrap(replace(clean, raw=replace(raw, b=Dense(damping * result.data.B))))
    expected = (dense.states(H, STATE, GRID.times) @ STATE.conj()).real
    lines = dde.plot.mitigation(data, ax).lines
    np.testing.assert_allclose(lines[0].get_ydata(), damping[40] * expected, atol=1e-9)
    np.testing.assert_allclose(lines[2].get_ydata(), expected, atol=1e-9)
    times, shares = dde.plot.decay(data, Figure().subplots()).lines[0].get_xydata().T
    np.testing.assert_allclose(shares, np.exp(-0.02 * times))
    with pytest.raises(ValueError, match="no raw entries"):
        dde.plot.decay(result)
