import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pl_dde as dde
from tests.plot.samples import STATE, H


def test_without_axes_each_plot_gets_its_own_figure(result):
    assert dde.plot.spectrum(result).figure is not dde.plot.spectrum(result).figure
    plt.close("all")


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("copies", {"observable": 2}, ValueError, "below 2"),
        ("copies", {"observable": "X7"}, ValueError, "must be one of"),
        ("copies", {"counts": []}, ValueError, "empty"),
        ("copies", {"exact": np.nan}, ValueError, "exact"),
        ("samples", {"counts": 100}, TypeError, "sequence"),
        ("signal", {"ax": "left"}, TypeError, "ax must"),
        ("vqe_history", {}, TypeError, r"vqe\("),
        ("error_bound", {}, TypeError, r"evolve\("),
    ],
)
def test_bad_arguments_are_named(result, name, options, error, message):
    with pytest.raises(error, match=message):
        getattr(dde.plot, name)(result, **options)


def test_what_the_data_cannot_show_is_refused(result, budgeted, ax):
    with pytest.raises(ValueError, match="every entry"):
        dde.plot.copies(budgeted, ax)
    with pytest.raises(ValueError, match="no correlators"):
        dde.plot.signal(replace(result, data=None), ax)
    with pytest.raises(ValueError, match="McLachlan"):
        dde.plot.error_bound(dde.evolve(H, STATE, [1.0]), ax)


def test_matplotlib_is_needed_only_to_draw(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        dde.plot.spectrum(result)


@pytest.mark.slow
def test_the_package_imports_without_matplotlib():
    code = "import sys; sys.modules['matplotlib'] = None; import pl_dde; pl_dde.plot.summary"
    subprocess.run([sys.executable, "-c", code], check=True)
