import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from tests import dense
from tests.noisy_machine import Noise, NoisyMachine
from tests.noisy_runs import chain, line

GRID, ECHO = dde.TimeGrid(0.8, 0.4), dde.Echo()
PAIR = qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1) + 2 * qp.Z(0)


def random_fermions(rng):
    """Complex hoppings, a double excitation and interactions, on four modes."""
    words = ["0+ 1-", "1+ 3-", "2+ 3-", "0+ 0-", "2+ 2-", "0+ 1+ 2- 3-", "1+ 1- 2+ 2-"]
    terms = [complex(*rng.normal(size=2)) * qp.fermi.from_string(word) for word in words]
    half = sum(terms[1:], terms[0])
    return qp.jordan_wigner(half + half.adjoint(), ps=True, tol=1e-12)


STATES = ["0110", "1101", {"1100": 1, "0101": 0.5j, "0011": -0.7}]


@pytest.mark.parametrize(
    ("state", "device"),
    [
        *((state, None) for state in STATES),
        *(pytest.param(state, "lightning.qubit", marks=pytest.mark.slow) for state in STATES[:2]),
        (STATES[2], "lightning.qubit"),
    ],
)
def test_entries_are_those_of_dense_algebra(state, device):
    rng = np.random.default_rng(0)
    hamiltonian, fermionic = random_fermions(rng), random_fermions(rng)
    observables = [qp.Z(1) @ qp.Z(3) + 0.3, fermionic.operation(), qp.X(0) @ qp.Y(2) + qp.X(1)]
    evolution = dde.Trotter(2, order=4) if device else dde.Exact()
    grid = dde.TimeGrid(0.04, 0.04)
    data = dde.measure(
        hamiltonian,
        state,
        observables,
        evolution=evolution,
        grid=grid,
        protocol=ECHO,
        device=device,
    )
    rows = dense.states(hamiltonian.operation(), state, grid.times)
    for found, observable in zip(data.A, observables, strict=True):
        np.testing.assert_allclose(found, dense.correlators(rows, observable)[0], atol=1e-7)
    np.testing.assert_allclose(data.B, rows.conj() @ rows.T, atol=1e-7)


def test_terms_are_regrouped_where_their_order_breaks_the_reference():
    words = [p(site) @ p(site + 1) for p in (qp.X, qp.Y) for site in range(2)]
    hamiltonian = qp.sum(*words, 0.7 * qp.Z(0))
    settings = {"evolution": dde.Trotter(10, order=4), "grid": GRID, "device": "lightning.qubit"}
    data = dde.measure(hamiltonian, "010", qp.Z(1), protocol=ECHO, **settings)
    expected = dense.correlators(dense.states(hamiltonian, "010", GRID.times), qp.Z(1))[0]
    np.testing.assert_allclose(data.A, expected, atol=1e-5)


def test_a_chain_needs_no_ancilla_and_its_mirror_circuits_are_kept_apart():
    machine = dde.Hardware(coupling=line(4))
    settings = {"evolution": dde.Trotter(1), "grid": GRID, "protocol": ECHO, "hardware": machine}
    plan = dde.plan(chain(4), "0110", qp.Z(1), **settings)
    assert plan.resources.qubits == 4
    tapes = dict(zip(map(str, plan.labels), plan.tapes(), strict=True))
    counts = [
        sum(gate.name == "CNOT" for gate in qp.transforms.cancel_inverses(tape)[0][0].operations)
        for tape in (tapes["real B(0.8, 0.8)"], tapes["real A[Z1](0.8, 0.8)"])
    ]
    assert counts[0] == counts[1] == plan.resources.two_qubit_gates


def test_it_normalises_itself_with_no_word_of_the_hardware():
    settings = {"evolution": dde.Trotter(2), "grid": dde.TimeGrid(1.5, 0.5)}
    clean = dde.measure(chain(3), "010", qp.Z(1), **settings)
    device = NoisyMachine(3, Noise(5e-3))
    data = dde.measure(
        chain(3), "010", qp.Z(1), protocol=ECHO, device=device, shots=10**5, seed=0, **settings
    )
    for name in "AB":
        raw, mended = (abs(getattr(one, name) - getattr(clean, name)) for one in (data.raw, data))
        assert mended.max() < raw.max() / 5


@pytest.mark.parametrize("estimator", [dde.Resolved(), dde.Contraction(6), dde.MonteCarlo(6)])
def test_a_budget_serves_every_estimator_and_resumes(estimator, tmp_path):
    def run(device):
        return dde.distill(
            PAIR,
            "10",
            qp.Z(0),
            estimator=estimator,
            evolution=dde.Trotter(8),
            grid=dde.TimeGrid(3, 0.5, 1),
            protocol=ECHO,
            device=device,
            shots=dde.Budget(10**6),
            seed=0,
            checkpoint=tmp_path / "run",
        )

    first, second = NoisyMachine(2), NoisyMachine(2)
    result = run(first)
    assert abs(result.value + 0.5**0.5) < 4 * result.error < 0.05
    assert (run(second).value, second.circuits) == (result.value, 0)


def test_drawn_shots_scatter_as_their_error_says():
    settings = {"grid": dde.TimeGrid(2, 0.5), "protocol": ECHO, "shots": 1000}
    results = [dde.distill(PAIR, "10", qp.Z(0), seed=seed, **settings) for seed in range(60)]
    pulls = [(result.value + 0.5**0.5) / result.stderr for result in results]
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.3


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((PAIR + qp.X(0), "10"), {}, "does not conserve the number of ones"),
        ((PAIR, [0.1, 0.9, 0.3, 0.2]), {}, "bitstring"),
        ((PAIR, {"00": 1, "11": 1}), {}, "holds both"),
        ((chain(3), {"100": 1, "110": 1}, qp.X(1)), {}, "changing the number of ones"),
        ((PAIR, "10"), {"evolution": dde.Trotter(noise=0.01)}, "default.mixed"),
        ((PAIR, "10"), {"evolution": dde.AdaptiveMcLachlan(), "shots": 100}, "an ansatz does not"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(arguments, keywords, message):
    with pytest.raises(ValueError, match=f"Echo.*{message}"):
        dde.measure(*arguments, protocol=ECHO, grid=GRID, **keywords)
