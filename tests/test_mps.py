import numpy as np
import pennylane as qp
import pytest
import quimb.tensor as qtn

import pl_dde as dde
from tests import dense
from tests.evolution.tebd.samples import generic_chain
from tests.free_fermions import XXChain

HAMILTONIANS = {
    "open": (dde.models.heisenberg(8, periodic=False, seed=1), 8),
    "ring": (dde.models.heisenberg(7, J=1.0, seed=2), 7),
    "complex": (generic_chain(6), 6),
    "two wires": (generic_chain(2), 2),
    "diagonal": (qp.Z(0) - qp.Z(1) @ qp.Z(2) + 0.5 * qp.Z(2), 3),
    "constant": (2 * qp.Identity([0, 1]), 2),
}


@pytest.mark.parametrize(("hamiltonian", "n"), HAMILTONIANS.values(), ids=HAMILTONIANS)
def test_dmrg_finds_the_lowest_eigenpair(hamiltonian, n):
    matrix, ground = dense.matrix(hamiltonian, n), dde.mps.ground_state(hamiltonian)
    vector = ground.state.to_dense().ravel()

    assert ground.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-9)
    assert np.linalg.norm(vector) == pytest.approx(1)
    assert matrix @ vector == pytest.approx(ground.energy * vector, abs=1e-5)


def test_dmrg_solves_a_long_chain_of_free_fermions():
    chain = XXChain(40)
    ground = dde.mps.ground_state(chain.hamiltonian)
    assert ground.energy == pytest.approx(chain.energy(chain.bits()), abs=1e-8)
    assert dde.mps.dominant_bitstring(ground.state) == chain.bits()


def test_dmrg_turns_over_a_whole_domain():
    chain = qp.sum(*[-qp.Z(j) @ qp.Z(j + 1) for j in range(5)], 0.15 * qp.Z(0), -0.5 * qp.Z(5))
    assert dde.mps.ground_state(chain).energy == pytest.approx(-5.35)
    assert dde.mps.ground_state(chain, max_bond=1).energy == pytest.approx(-5.35)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["transverse field", "tilted axes", "ring", "second neighbours"])
def test_dmrg_solves_nearly_classical_chains(kind, seed):
    n, rng = 7, np.random.default_rng(seed)
    spins = [qp.Z(j) for j in range(n)]
    if kind == "tilted axes":
        spins = [qp.dot(rng.normal(size=3), [qp.X(j), qp.Y(j), qp.Z(j)]) for j in range(n)]
    terms = [rng.normal() * spins[j] @ spins[j + 1] for j in range(n - 1)]
    terms += [rng.normal(0, 0.3) * spin for spin in spins]
    terms += {
        "transverse field": [0.05 * qp.X(j) for j in range(n)],
        "ring": [spins[0] @ spins[-1]],
        "second neighbours": [rng.normal() * spins[j] @ spins[j + 2] for j in range(n - 2)],
    }.get(kind, [])
    lowest = np.linalg.eigvalsh(dense.matrix(qp.sum(*terms), n))[0]
    assert dde.mps.ground_state(qp.sum(*terms)).energy == pytest.approx(lowest, abs=1e-7)


def test_dmrg_solves_a_long_ising_chain():
    n, rng, signs = 100, np.random.default_rng(0), np.array([1, -1])
    couplings, fields = rng.normal(size=n - 1), rng.normal(0, 0.3, n)
    words = [qp.Z(j) @ qp.Z(j + 1) for j in range(n - 1)] + [qp.Z(j) for j in range(n)]
    lowest = fields[0] * signs
    for coupling, field in zip(couplings, fields[1:], strict=True):
        lowest = (lowest[:, None] + coupling * np.outer(signs, signs)).min(0) + field * signs

    ground = dde.mps.ground_state(qp.dot([*couplings, *fields], words))

    assert ground.energy == pytest.approx(lowest.min())


def test_a_real_hamiltonian_has_a_real_ground_state_though_its_spins_point_along_y():
    chain = qp.sum(*[-qp.Y(j) @ qp.Y(j + 1) for j in range(5)], 0.3 * qp.Y(0) @ qp.Y(5))
    ground = dde.mps.ground_state(chain)
    assert ground.energy == pytest.approx(-4.7)
    assert not ground.state.to_dense().imag.any()


def test_dmrg_warns_of_a_bond_that_is_too_small():
    with pytest.warns(dde.DistillationWarning, match="Raise max_bond above 2"):
        dde.mps.ground_state(dde.models.heisenberg(8, J=1.0, periodic=False, seed=1), max_bond=2)


@pytest.mark.parametrize("seed", range(4))
def test_the_dominant_bitstring_has_the_largest_amplitude(seed):
    state = qtn.MPS_rand_state(9, 4, dtype=complex, seed=seed)
    assert int(dde.mps.dominant_bitstring(state), 2) == abs(state.to_dense()).argmax()


def test_the_dominant_bitstring_is_not_that_of_rounded_magnetisations():
    terms = [a * qtn.MPS_computational_state(b) for b, a in {"100": 5, "010": 6, "001": 5}.items()]
    assert dde.mps.dominant_bitstring(terms[0] + terms[1] + terms[2]) == "010"


def test_a_search_that_cannot_be_sure_says_so():
    with pytest.warns(dde.DistillationWarning, match="No bitstring stands out"):
        dde.mps.dominant_bitstring(qtn.MPS_product_state([[0.8, 0.6]] * 60))


@pytest.mark.parametrize("bits", ["000000", "011010", "111101"])
def test_the_cheapest_flip_has_the_lowest_diagonal_entry(bits):
    hamiltonian = generic_chain(6) + 0.7 * qp.Z(0) @ qp.Z(2) @ qp.Z(5)
    diagonal = dense.matrix(hamiltonian, 6).diagonal().real
    cheapest = min((int(bits, 2) ^ 1 << bit for bit in range(6)), key=diagonal.__getitem__)
    assert dde.mps.cheapest_flip(hamiltonian, bits) == f"{cheapest:06b}"


@pytest.mark.parametrize("evolution", [dde.Exact(), dde.TEBD()])
def test_spectroscopy_shows_each_level_as_a_gaussian(evolution):
    chain = dde.models.heisenberg(4, J=0.3, periodic=False, seed=1) - 50 * qp.Identity(0)
    state, grid = {"0101": 1, "1101": 0.6}, dde.TimeGrid(40, 0.4, sigma=8)

    found = dde.mps.spectroscopy(dde.measure(chain, state, evolution=evolution, grid=grid))

    expected = sum(
        level.overlap * 8 / np.sqrt(np.pi) * np.exp(-((8 * (found.energies - level.energy)) ** 2))
        for level in dense.levels(chain, state)
    )
    assert found.density == pytest.approx(expected, abs=1e-3)
    assert found.peak == pytest.approx(dense.dominant(chain, state).energy, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: dde.mps.ground_state(qp.Z(0)), ValueError, "one wire"),
        (lambda: dde.mps.ground_state(qp.Z(1), max_bond=0), ValueError, "max_bond"),
        (lambda: dde.mps.dominant_bitstring("0101"), TypeError, r"ground_state\(H\).state"),
        (lambda: dde.mps.cheapest_flip(qp.Z(1), {"01": 1, "10": 1}), ValueError, "one bitstring"),
        (lambda: dde.mps.cheapest_flip(qp.Z(1), "011"), ValueError, "3 bits"),
        (lambda: dde.mps.spectroscopy(np.eye(3)), TypeError, "measure"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.slow
def test_dmrg_feels_the_bond_that_closes_a_long_ring():
    n, chain = 30, XXChain(30)
    ring = chain.hamiltonian + 0.1 * (qp.X(0) @ qp.X(n - 1) + qp.Y(0) @ qp.Y(n - 1))
    lowest = []
    for parity in (0, 1):
        # The hop across the ends passes all other fermions.
        hopping = (chain.modes * chain.energies) @ chain.modes.T
        hopping[0, -1] = hopping[-1, 0] = 0.2 * (-1) ** (parity + 1)
        filled = np.cumsum(np.append(0, np.linalg.eigvalsh(hopping)))
        lowest.append(chain.fields.sum() + filled[parity::2].min())
    found = dde.mps.ground_state(ring, cutoff=1e-7)
    assert found.energy == pytest.approx(min(lowest), abs=2e-5)
