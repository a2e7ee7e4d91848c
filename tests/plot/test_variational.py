import numpy as np
from matplotlib.figure import Figure

import pl_dde as dde
from tests.plot.samples import H


def test_variational_plots_show_their_objects(ax):
    search = dde.vqe(H, dde.HardwareEfficient(2, layers=3), steps=4, seed=1)
    history, exact = dde.plot.vqe_history(search, ax, exact=-1.5).lines
    np.testing.assert_array_equal(history.get_ydata(), search.history)
    np.testing.assert_array_equal(exact.get_ydata(), -1.5)
    path = dde.evolve(H, search.state, [0.4, -0.2, 0], evolution=dde.McLachlan())
    (line,) = dde.plot.error_bound(path, Figure().subplots()).lines
    np.testing.assert_array_equal(line.get_xdata(), [-0.2, 0, 0.4])
    np.testing.assert_array_equal(line.get_ydata(), path.error_bound[[1, 2, 0]])
