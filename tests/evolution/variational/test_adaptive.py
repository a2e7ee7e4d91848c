"""`AdaptiveMcLachlan`, against dense algebra."""

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense
from tests.variational import samples

ADAPTIVE = dde.AdaptiveMcLachlan()
COMPLEX = 0.8 * qp.X(0) @ qp.Y(1) + 0.6 * qp.Z(0) - 0.4 * qp.X(1) + 1.5 * qp.I(0)
PAIRING = 0.5 * qp.X(0) @ qp.X(1) + 0.4 * qp.Z(0) + 0.2 * qp.Z(1)
DIMER = qp.spin.fermi_hubbard("chain", [2], hopping=1.0, coulomb=4.0)
CHAIN = dde.models.heisenberg(4, J=0.3, periodic=False, seed=1)


def errors_of(path, hamiltonian, state):
    start = dde.evolve(hamiltonian, state, [0.0]).states[0]
    return np.linalg.norm(path.states - dense.states(hamiltonian, start, path.times), axis=1)


def gates_of(path):
    return qp.tape.make_qscript(path.ansatz)(path.params[0]).operations


def cnots_with_ancilla(path):
    return sum(
        2 * len(g.wires) if g.name == "PauliRot" else g.name == "CNOT" for g in gates_of(path)
    )


def excited(params):
    qp.BasisState(np.array([1, 0, 0, 1]), range(4))
    qp.SingleExcitation(params[0], [0, 2])
    qp.DoubleExcitation(params[1], [0, 3, 1, 2])


STARTS = {
    "bitstring": "1001",
    "superposition": {"1001": 0.8, "0110": -0.6j},
    "two sectors": {"1001": 0.8, "1000": 0.6},
    "circuit": lambda: (qp.RX(0.4, 0), qp.CNOT([0, 2]), qp.X(1), qp.RZ(0.3, 1)),
    "vqe state": dde.AnsatzState(excited, [0.3, -0.2]),
    "vector": dense.random_state(np.random.default_rng(0), 4),
}


@pytest.mark.parametrize("name", STARTS)
def test_any_state_is_followed_by_the_ansatz_that_is_returned(name):
    path = dde.evolve(DIMER, STARTS[name], [0.8, -1.0, 0.0, 0.3], evolution=ADAPTIVE)
    errors = errors_of(path, DIMER, STARTS[name])
    assert (errors <= path.error_bound + 1e-12).all()
    assert path.error_bound.max() < 0.02
    for params, phase, vector in zip(path.params, path.phases, path.states, strict=True):
        rebuilt = samples.state_vector(dde.AnsatzState(path.ansatz, params), 4)
        np.testing.assert_allclose(np.exp(1j * phase) * rebuilt, vector, atol=1e-10)


def test_the_error_grows_no_faster_than_the_tolerance():
    early = []
    for tolerance in (1e-1, 1e-5):
        path = dde.evolve(CHAIN, "0101", [0.05, 2.0], evolution=dde.AdaptiveMcLachlan(tolerance))
        assert (errors_of(path, CHAIN, "0101") < tolerance * path.times).all()
        early.append(np.count_nonzero(path.params[0]))
    assert early[0] < early[1]


@pytest.mark.parametrize(
    ("hamiltonian", "state", "t_max", "cnots"),
    [(DIMER, "1001", 8, 22), (dde.models.schwinger(6), "010101", 10, 252)],
)
def test_few_gates_keep_a_high_fidelity(hamiltonian, state, t_max, cnots):
    path = dde.evolve(hamiltonian, state, np.linspace(-t_max, t_max, 9), evolution=ADAPTIVE)
    assert errors_of(path, hamiltonian, state).max() ** 2 < 1e-3
    assert cnots_with_ancilla(path) <= cnots


def test_a_real_problem_gets_its_negative_times_for_nothing():
    one, both = (dde.evolve(DIMER, "1001", t, evolution=ADAPTIVE) for t in ([2], [-2, 2]))
    assert both.evaluations == one.evaluations


def test_an_eigenstate_needs_no_rotation():
    path = dde.evolve(CHAIN, "0000", [-1.0, 3.0], evolution=ADAPTIVE)
    assert path.params.shape == (2, 0)
    assert errors_of(path, CHAIN, "0000").max() < 1e-10


def test_labels_of_any_kind_and_an_idle_wire():
    hamiltonian, wires = qp.X("a") @ qp.Y("b") + 0.5 * qp.Z("a"), ["b", "idle", "a"]
    path = dde.evolve(hamiltonian, "011", [-1, 1], wires=wires, evolution=ADAPTIVE)
    exact = dde.evolve(hamiltonian, "011", [-1, 1], wires=wires)
    np.testing.assert_allclose(path.states, exact.states, atol=0.01)


def test_only_words_of_the_pool_are_appended():
    pool = [qp.X(0) @ qp.Y(1), qp.X(0) @ qp.X(1) + qp.Z(1)]
    path = dde.evolve(PAIRING, "00", [3.0], evolution=dde.AdaptiveMcLachlan(pool=pool))
    words = {gate.hyperparameters["pauli_word"] for gate in gates_of(path)[1:]}
    assert words <= {"XY", "XX", "Z"}
    assert errors_of(path, PAIRING, "00") < 0.02


def test_a_pool_that_cannot_help_is_a_warning():
    with pytest.warns(dde.EvolutionWarning) as caught:
        dde.evolve(PAIRING, "00", [1.0], evolution=dde.AdaptiveMcLachlan(pool=[qp.Z(0)]))
    assert any("no rotation of the pool" in str(one.message) for one in caught)


# Ten shots serve to count gates, and may well hide the level.
@pytest.mark.filterwarnings("ignore::pl_dde.TargetWarning")
@pytest.mark.parametrize("by_hardware", [False, True])
def test_a_cap_on_gates_holds_and_is_a_warning(by_hardware):
    cap = {"max_two_qubit_gates": 14}
    options = {
        "evolution": dde.AdaptiveMcLachlan(simulate_equations=True, **({} if by_hardware else cap)),
        "hardware": dde.Hardware(**cap) if by_hardware else None,
        "seed": 0,
    }
    with pytest.warns(dde.EvolutionWarning) as caught:
        data = dde.measure(CHAIN, "0101", qp.Z(0), grid=dde.TimeGrid(3, 3), shots=10, **options)
    assert any("max_two_qubit_gates=14" in str(one.message) for one in caught)
    assert 0 < data.resources.two_qubit_gates <= 14


def test_rotations_suit_the_coupling():
    line = [(wire, wire + 1) for wire in range(4)]
    evolution, grid = dde.AdaptiveMcLachlan(0.05, simulate_equations=True), dde.TimeGrid(0.5, 0.5)
    hardware = dde.Hardware(coupling=line)
    data = dde.measure(CHAIN, "0101", qp.Z(0), evolution=evolution, grid=grid, hardware=hardware)
    states = dense.states(CHAIN, np.eye(16)[0b0101], grid.times)
    np.testing.assert_allclose([data.A, data.B], dense.correlators(states, qp.Z(0)), atol=0.05)


def test_circuits_grow_the_ansatz_that_the_kernel_grows():
    simulated, run = (
        dde.evolve(COMPLEX, "01", [-0.15, 0.2], evolution=ADAPTIVE, device=device)
        for device in (None, "lightning.qubit")
    )
    np.testing.assert_allclose(run.params, simulated.params, atol=1e-6)
    assert (errors_of(run, COMPLEX, "01") <= run.error_bound).all()
    assert run.error_bound.max() < 0.02


def test_noise_does_not_feign_a_need_for_rotations():
    path = dde.evolve(DIMER, "1001", [2.0], evolution=ADAPTIVE, shots=20_000, seed=0)
    assert 6 <= path.params.shape[1] <= 9
    assert errors_of(path, DIMER, "1001") < 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The ansatz cannot follow")
def test_few_shots_do_not_slow_the_state():
    options = {"evolution": ADAPTIVE, "shots": 2000}
    paths = [dde.evolve(DIMER, "1001", [2.0], seed=seed, **options) for seed in range(7)]
    errors = [errors_of(path, DIMER, "1001").item() for path in paths]
    assert np.median(errors) < 0.15


def test_a_checkpoint_holds_the_equations_and_the_growth(tmp_path):
    def run():
        device = qp.device("lightning.qubit", wires=3)
        options = {"shots": 5000, "checkpoint": tmp_path / "run", "evolution": ADAPTIVE}
        with qp.Tracker(device) as tracker:
            path = dde.evolve(PAIRING, "00", [1.0], device=device, seed=0, **options)
        return path, tracker.totals.get("executions", 0)

    (first, paid), (second, paid_again) = run(), run()
    assert (paid, paid_again) == (first.resources.circuits, 0)
    np.testing.assert_array_equal(second.params, first.params)


def test_levels_far_closer_than_the_window_are_parted():
    hamiltonian = qp.Z(0) @ qp.Z(1) + 0.02 * (qp.X(0) + qp.X(1)) + 0.003 * qp.Z(0)
    state, observable = {"01": 0.9, "00": 0.3, "10": 0.3}, qp.Z(0)
    options = {"evolution": ADAPTIVE, "estimator": dde.Resolved("lowest")}
    result = dde.distill(hamiltonian, state, observable, **options)
    level = dense.levels(hamiltonian, dde.evolve(hamiltonian, state, [0]).states[0])[0]
    assert result.value == pytest.approx(level.expectation(observable), abs=1e-4)
    assert result.energy == pytest.approx(level.energy, abs=1e-7)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"tolerance": 0}, ValueError, "tolerance"),
        ({"tolerance": "tight"}, TypeError, "tolerance"),
        ({"max_two_qubit_gates": 2.5}, ValueError, "max_two_qubit_gates"),
        ({"pool": []}, ValueError, "pool is empty"),
        ({"pool": "XY"}, TypeError, "pool must"),
        ({"pool": [qp.X(0), 3]}, TypeError, r"pool\[1\]"),
        ({"pool": [qp.X(7)]}, ValueError, r"pool\[0\]"),
        ({"pool": [qp.I(0)]}, ValueError, "only the identity"),
        ({"simulate_equations": "yes"}, TypeError, "simulate_equations"),
    ],
)
def test_bad_settings(settings, error, message):
    with pytest.raises(error, match=message):
        dde.evolve(PAIRING, "00", [1.0], evolution=dde.AdaptiveMcLachlan(**settings))
