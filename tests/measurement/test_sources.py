import numpy as np
import pennylane as qp
import pytest
import scipy.stats

import pl_dde as dde
from pl_dde.measurement import simulated_shots

HAMILTONIAN = qp.Z(0) + 0.6 * qp.X(0) @ qp.Y(1) + 2 * qp.I(0)
GRID = dde.TimeGrid(1, 0.5)


@pytest.mark.slow
def test_drawn_shots_are_binomial():
    how = {"grid": GRID, "shots": 4, "protocol": dde.HadamardTest("optimized")}
    means = [dde.measure(qp.Z(0), "0", qp.X(0), seed=s, **how).B[0, 2].real for s in range(300)]
    ups = 2 * (np.array(means) + 1)
    assert ups == pytest.approx(ups.round())
    assert scipy.stats.binomtest(int(ups.round().sum()), 1200, (1 + np.cos(1)) / 2).pvalue > 1e-3


def test_drawn_shots_scatter_as_a_devices_do():
    problem = (HAMILTONIAN, "00", qp.Z(0) + qp.Z(1) + qp.X(0) @ qp.X(1))
    how = {"grid": dde.TimeGrid(5, 0.5), "evolution": dde.Trotter(2)}
    exact = dde.measure(*problem, **how).A
    drawn, run = (
        np.linalg.norm(dde.measure(*problem, shots=50, device=device, seed=0, **how).A - exact)
        for device in (None, "lightning.qubit")
    )
    assert drawn == pytest.approx(run, rel=0.2)


@pytest.mark.parametrize("evolution", [dde.Exact(), dde.Trotter(4)])
@pytest.mark.parametrize("layout", ["compact", "optimized"])
def test_large_systems_draw_from_correlators(monkeypatch, evolution, layout):
    monkeypatch.setattr(simulated_shots, "_MOST_AMPLITUDES", 0)
    problem, how = (HAMILTONIAN, "00", qp.Z(1) + qp.X(0)), {"grid": GRID, "evolution": evolution}
    data = dde.measure(*problem, shots=10**10, protocol=dde.HadamardTest(layout), seed=0, **how)
    np.testing.assert_allclose(data.A, dde.measure(*problem, **how).A, atol=1e-4)


def test_a_huge_run_says_so_before_any_circuit():
    device = qp.device("default.qubit")
    with (
        qp.Tracker(device) as tracker,
        pytest.raises(dde.DistillationWarning, match="641,601 circuits"),
    ):
        dde.measure(HAMILTONIAN, "00", qp.Z(0), grid=dde.TimeGrid(200, 0.5), device=device)
    assert not tracker.totals
