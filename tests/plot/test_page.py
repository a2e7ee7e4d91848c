import io
from dataclasses import replace

import numpy as np
import pennylane as qp
import pytest
from matplotlib.text import Text

import pl_dde as dde
from tests.plot.samples import GRID, STATE, H


def page_text(result):
    figure = dde.plot.summary(result)
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def long_chain():
    """Too wide for a state vector, and with more observables than a table or an axis names."""
    chain = qp.sum(*(qp.Z(j) for j in range(40)), 0.1 * qp.X(0))
    observables = [qp.Z(j) for j in range(14)]
    return dde.distill(chain, "1" * 40, observables, evolution=dde.TEBD(), grid=dde.TimeGrid(4, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        lambda: dde.distill(qp.Z(0), "0", qp.X(0)),
        lambda: dde.distill(H, STATE, grid=dde.TimeGrid(2048, 1.0)),
        lambda: dde.distill(H, STATE, grid=GRID, shots=dde.Budget(10**6), seed=1),
        lambda: dde.multicopy(H, STATE, qp.Z(0), copies=2, samples=50, grid=GRID, seed=1),
        long_chain,
    ],
    ids=["eigenstate", "4097 times", "budget", "no data", "40 qubits"],
)
def test_every_kind_of_result_has_a_summary(run):
    result = run()
    assert f"{np.ravel(result.value)[0]:.9g}" in page_text(result)


def test_a_summary_shows_copies_only_if_the_estimator_used_them(result):
    for estimator, is_shown in ((dde.Resolved(), False), (dde.Contraction(3), True)):
        figure = dde.plot.summary(dde.estimate(result.data, estimator))
        assert ("copies" in [ax.get_xlabel() for ax in figure.axes]) == is_shown


def test_a_summary_prints_users_text_as_it_is():
    terms = [qp.Z(r"$\nope$"), qp.Z("$")]
    result = dde.distill(qp.sum(*terms), "01", terms * 6)
    text = page_text(replace(result, warnings=(r"costs $\frac{$ " * 500,)))
    assert result.observables[0].count("$") == 2
    assert result.observables[0] in text
    assert r"warning: costs $\frac{$" in text
    assert "and 2 more" in text


def test_levels_have_a_summary(found):
    assert f"{found.energies[3]:.9g}" in page_text(found)
    assert "-1" in page_text(dde.eigenstates(qp.Z(0), "1", qp.X(0)))


def test_unlike_observables_do_not_share_an_axis():
    observables = [qp.Z(0), H, qp.Y(1), 9 * qp.X(0), 8 * qp.Z(1)]
    figure = dde.plot.summary(dde.distill(H, STATE, observables, grid=GRID))
    panels = [ax for ax in figure.axes if ax.get_ylabel() == "value"]
    groups = [[text.get_text() for text in ax.get_xticklabels()] for ax in panels]
    assert groups == [["Z0", "Y1"], ["9 X0", "8 Z1"]]
