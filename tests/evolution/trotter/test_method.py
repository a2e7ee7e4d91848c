import numpy as np
import pennylane as qp
import pytest
import scipy.linalg

import pl_dde as dde
from tests import dense

GRID = dde.TimeGrid(2, 0.4)


def complex_problem(n_qubits=3):
    rng = np.random.default_rng(1)
    return dense.random_hamiltonian(rng, n_qubits, 6), dense.random_state(rng, n_qubits)


def dense_step(hamiltonian, n_qubits, length, order):
    """One step from the definitions of the formulas."""
    terms = [
        weight * dense.matrix(word, n_qubits)
        for weight, word in zip(*hamiltonian.terms(), strict=True)
    ]
    outer = 1 / (4 - 4 ** (1 / 3))
    stages = {1: [1], 2: [1], 4: [outer, outer, 1 - 4 * outer, outer, outer]}[order]
    sweep = terms if order == 1 else [term / 2 for term in terms + terms[::-1]]
    step = np.eye(2**n_qubits)
    for stage in stages:
        for term in sweep:
            step = scipy.linalg.expm(-1j * stage * length * term) @ step
    return step


@pytest.mark.parametrize("route", ["diagonalised", "sector", "little memory"], indirect=True)
@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("is_real", [True, False])
def test_the_simulation_is_the_product_formula(route, order, is_real):
    real_problem = dde.models.heisenberg(4, J=0.7, seed=0), "0110"
    hamiltonian, state = real_problem if is_real else complex_problem(4)
    grid, evolution = dde.TimeGrid(4.4, 0.4), dde.Trotter(3, order)
    step = dense_step(hamiltonian, 4, grid.dt / 3, order)
    rows = np.array([np.linalg.matrix_power(step, 3 * k) for k in range(-11, 12)]) @ dense.vector(
        state
    )
    observables = [qp.X(0) @ qp.Y(1), hamiltonian]
    data = dde.measure(hamiltonian, state, observables, evolution=evolution, grid=grid)
    for found, observable in zip(data.A, observables, strict=True):
        a, b = dense.correlators(rows, observable)
        np.testing.assert_allclose(found, a, atol=1e-11)
    np.testing.assert_allclose(data.B, b, atol=1e-12)
    path = dde.evolve(hamiltonian, state, grid.times, evolution=evolution)
    np.testing.assert_allclose(path.states, rows, atol=1e-12)


def test_steps_count_between_neighbouring_times_in_any_order():
    hamiltonian, state = complex_problem()
    path = dde.evolve(hamiltonian, state, [1.0, -0.5, 0.3, 1.0], evolution=dde.Trotter(1, order=1))
    first, second, back = (dense_step(hamiltonian, 3, length, 1) for length in (0.3, 0.7, 0.5))
    expected = np.array([second @ first, back.conj().T, first, second @ first]) @ state
    np.testing.assert_allclose(path.states, expected, atol=1e-13)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_order_of_convergence(order):
    hamiltonian, state = complex_problem()
    exact = dde.measure(hamiltonian, state, qp.Z(0), grid=GRID).A
    coarse, fine = (
        dde.measure(hamiltonian, state, qp.Z(0), grid=GRID, evolution=dde.Trotter(steps, order)).A
        for steps in (16, 32)
    )
    measured = np.log2(np.linalg.norm(coarse - exact) / np.linalg.norm(fine - exact))
    assert measured == pytest.approx(order, abs=0.05)


@pytest.mark.filterwarnings("ignore:The evolution is too coarse")
@pytest.mark.parametrize(("steps", "error"), [(8, 2.1e-2), (16, 4.8e-3), (32, 1e-3), (64, 2.6e-4)])
def test_first_order_error_in_the_hubbard_study(steps, error):
    result = dde.distill(
        dde.models.hubbard(),
        dense.HUBBARD_STATE,
        qp.Z(0) @ qp.Z(1),
        evolution=dde.Trotter(steps, order=1),
        estimator=dde.Contraction(4),
        grid=dde.TimeGrid(200, 0.5),
    )
    assert float(f"{result.value + 0.6314755959:.1e}") == error
    assert steps < 32 or not result.warnings


@pytest.mark.parametrize("order", [1, 2, 4])
def test_chosen_steps_give_the_same_numbers_on_a_device(order):
    problem = qp.Z(0) @ qp.Z(1) + 0.5 * qp.X(0), "01", qp.Z(0)
    settings = {"grid": dde.TimeGrid(0.4, 0.2), "evolution": dde.Trotter(order=order)}
    simulated = dde.measure(*problem, **settings)
    for how in ({"device": "default.qubit"}, {"protocol": dde.HadamardTest()}):
        measured = dde.measure(*problem, **settings, **how)
        np.testing.assert_allclose(measured.A, simulated.A, atol=1e-10)


@pytest.mark.parametrize(
    ("evolution", "shots"),
    [(dde.Trotter(), 1000), (dde.Trotter(), dde.Budget(10**5)), (dde.Trotter(noise=1e-6), None)],
)
def test_noise_of_any_kind_halves_the_chosen_steps(evolution, shots):
    problem = qp.Z(0) + 0.5 * qp.X(0), "1", qp.Z(0)
    clean = dde.measure(*problem, grid=GRID, evolution=dde.Trotter())
    noisy = dde.measure(*problem, grid=GRID, evolution=evolution, shots=shots, seed=0)
    assert 2 * noisy.method["steps"] == clean.method["steps"]


@pytest.mark.parametrize(("order", "tolerance"), [(1, 1e-2), (2, 1e-3), (4, 1e-3)])
@pytest.mark.parametrize("duration", [0.5, 40])
def test_chosen_steps_keep_a_trajectory_accurate_to_its_end(order, tolerance, duration):
    problem, times = complex_problem(), duration * np.array([-1, 0, 0.3, 1])
    states = dde.evolve(*problem, times, evolution=dde.Trotter(order=order)).states
    assert np.linalg.norm(states - dense.states(*problem, times), axis=1).max() < tolerance


def test_commuting_terms_take_one_exact_step():
    hamiltonian = qp.X(0) @ qp.X(1) + 0.3 * qp.Z(0) @ qp.Z(1) + 2.0 * qp.I(0)
    result = dde.distill(hamiltonian, {"00": 1, "11": 0.5}, evolution=dde.Trotter())
    assert result.method["steps"] == 1
    assert result.value == pytest.approx(3.3, abs=1e-10)
    assert result.error < 1e-10


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"steps": 0}, ValueError),
        ({"steps": 2.5}, ValueError),
        ({"steps": "4"}, TypeError),
        ({"order": 3}, ValueError),
        ({"noise": -0.1}, ValueError),
        ({"noise": 1.5}, ValueError),
    ],
)
def test_bad_settings_are_refused_by_name(settings, error):
    with pytest.raises(error, match=next(iter(settings))):
        dde.Trotter(**settings)


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(ValueError, match="mixed states"):
        dde.evolve(qp.X(0), "0", [1.0], evolution=dde.Trotter(noise=0.01))
    with pytest.raises(ValueError, match="Raise the order"):
        dde.evolve(qp.X(0) + qp.Z(0), "0", [1e6], evolution=dde.Trotter())
    with pytest.raises(ValueError, match="Simulating 50 qubits"):
        dde.distill(dde.models.heisenberg(50), "01" * 25, evolution=dde.Trotter())
