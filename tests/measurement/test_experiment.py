"""Every layout and observable mode, as circuits, against the built-in simulation."""

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense

RNG = np.random.default_rng(0)
HAMILTONIAN = dense.random_hamiltonian(RNG, 3, 5)
OBSERVABLES = [dense.random_hamiltonian(RNG, 3, 4), qp.Y(0)]
STATE = dense.random_state(RNG, 3)
GRID = dde.TimeGrid(0.6, 0.3)
LAYOUTS = ["compact", "optimized", "baseline"]


def assert_same(data, reference, tolerance):
    np.testing.assert_allclose(data.A, reference.A, atol=tolerance)
    np.testing.assert_allclose(data.B, reference.B, atol=tolerance)


# The mode changes only what follows the evolution.
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("steps", "order", "mode"),
    [(2, 1, "lcu"), (2, 2, "sampled"), (3, 2, "grouped"), (1, 4, "grouped")],
)
def test_circuits_give_the_simulated_correlators(layout, mode, steps, order):
    problem = (HAMILTONIAN, STATE, OBSERVABLES)
    how = {"grid": GRID, "evolution": dde.Trotter(steps, order)}
    protocol = dde.HadamardTest(layout, mode)
    on_device = dde.measure(*problem, protocol=protocol, device="lightning.qubit", **how)
    assert_same(on_device, dde.measure(*problem, **how), 1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The window is too short")
@pytest.mark.parametrize("mode", ["grouped", "sampled", "lcu"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("device", [None, "lightning.qubit"])
def test_shots_scatter_about_the_simulated_correlators(layout, mode, device):
    problem, how = (HAMILTONIAN, STATE, OBSERVABLES), {"grid": GRID, "evolution": dde.Trotter(2)}
    protocol = dde.HadamardTest(layout, mode)
    data = dde.measure(*problem, protocol=protocol, device=device, shots=4000, seed=0, **how)
    size = sum(abs(weight) for weight in OBSERVABLES[0].terms()[0])
    assert_same(data, dde.measure(*problem, **how), 5 * size / np.sqrt(4000))
    assert (
        data.resources == dde.plan(*problem, protocol=protocol, shots=4000, seed=0, **how).resources
    )


def test_the_commuting_shortcut_holds_up_to_trotter_error():
    problem, protocol = (HAMILTONIAN, STATE, HAMILTONIAN + qp.X(0)), dde.HadamardTest("optimized")
    exact = dde.measure(*problem, grid=GRID)
    coarse, fine = (
        dde.measure(
            *problem,
            grid=GRID,
            evolution=dde.Trotter(steps),
            protocol=protocol,
            device="lightning.qubit",
        )
        for steps in (8, 16)
    )
    assert abs(coarse.A - exact.A).max() / abs(fine.A - exact.A).max() == pytest.approx(4, rel=0.05)


def test_circuit_counts_are_the_papers():
    size = len(GRID)

    def circuits(observable, *protocol):
        plan = dde.plan(
            qp.X(0) + qp.Z(0), "0", observable, grid=GRID, protocol=dde.HadamardTest(*protocol)
        )
        return plan.resources.circuits

    assert circuits(qp.Z(0), "baseline") == 2 * size * (2 * size - 1)
    assert circuits(qp.Z(0), "optimized") == size**2 + 2 * (size - 1)
    assert circuits(qp.X(0) + qp.Z(0), "optimized") == 2 * (2 * size - 1) + 2 * (size - 1)
    assert circuits(qp.Z(0), "compact") == size**2


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [(dde.models.hubbard(), dense.HUBBARD_STATE), (dde.models.schwinger(6), "010101")],
)
def test_compact_circuits_are_at_most_60_percent_as_deep(hamiltonian, state):
    how = {"grid": dde.TimeGrid(4, 0.5), "evolution": dde.Trotter(2)}
    compact, optimized = (
        dde.plan(hamiltonian, state, qp.Z(0), protocol=dde.HadamardTest(layout), **how).resources
        for layout in LAYOUTS[:2]
    )
    assert compact.two_qubit_gates <= 0.6 * optimized.two_qubit_gates


@pytest.mark.parametrize("options", [{"layout": "fast"}, {"observable": "all"}, {"commuting": 2}])
def test_unknown_protocols_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        dde.HadamardTest(**options)
