import numpy as np
import pennylane as qp
import pytest
from matplotlib.figure import Figure

import pl_dde as dde
from tests import dense
from tests.plot.samples import GRID, OBSERVABLES, STATE, H, bars


def test_the_spectrum_shows_each_level_and_marks_the_target(result, ax):
    levels = [level[:2] for level in dense.levels(H, STATE)]
    dde.plot.spectrum(dde.estimate(result.data, dde.Resolved(levels[2][0])), ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), levels, atol=1e-8)
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [levels[2]], atol=1e-8)
    from_data = dde.plot.spectrum(result.data, Figure().subplots())
    np.testing.assert_allclose(from_data.lines[1].get_xydata(), [levels[0]], atol=1e-8)


def test_values_have_their_errors_and_names(ax):
    result = dde.distill(H, STATE, OBSERVABLES, grid=GRID, shots=1000, seed=1)
    np.testing.assert_allclose(bars(dde.plot.values(result, ax)), [result.value, result.error])
    assert tuple(text.get_text() for text in ax.get_xticklabels()) == result.observables


def test_the_signal_is_the_overlap_with_the_initial_state(result, ax):
    expected = dense.states(H, STATE, GRID.times) @ STATE.conj()
    real, modulus, window = (line.get_ydata() for line in dde.plot.signal(result, ax).lines)
    np.testing.assert_allclose([real, modulus], [expected.real, abs(expected)], atol=1e-10)
    np.testing.assert_allclose(window, np.exp(-0.5 * (GRID.times / GRID.sigma) ** 2))


@pytest.mark.parametrize(("observable", "which"), [(1, 0), (None, 1)])
def test_a_map_shows_the_middle_of_a_long_grid(ax, observable, which):
    data = dde.measure(H, STATE, OBSERVABLES, grid=dde.TimeGrid(2048, 1.0))
    expected = dense.correlators(dense.states(H, STATE, np.arange(-200, 201)), qp.Y(1))[which]
    (image,) = dde.plot.correlators(data, ax, observable=observable).images
    np.testing.assert_allclose(image.get_array(), expected.real, atol=1e-9)
    np.testing.assert_allclose(image.get_extent(), [-200.5, 200.5] * 2)


def test_a_map_of_a_budget_shows_the_measured_entries_alone(budgeted, ax):
    (marks,) = dde.plot.correlators(budgeted, ax).collections
    columns, rows = np.searchsorted(GRID.times, marks.get_offsets().T)
    assert len(rows) == np.isfinite(budgeted.data.A).sum() < len(GRID) ** 2
    np.testing.assert_allclose(marks.get_array().ravel(), budgeted.data.A[rows, columns].real)


def test_weak_levels_do_not_squeeze_the_spectrum(ax):
    result = dde.distill(qp.Z(0) + 20 * qp.Z(1), {"11": 1, "01": 0.5, "10": 0.005})
    assert dde.plot.spectrum(result, ax).get_xlim() == pytest.approx((-21, -19), abs=0.3)
