from itertools import product

import numpy as np
import pennylane as qp
import pytest

from pl_dde import DistillationWarning
from pl_dde.formats.reader import read_content
from pl_dde.formats.source import FormatError
from tests import dense
from tests.formats.samples import FCIDUMP, terms


def random_integrals(rng, n):
    one, two = rng.normal(size=(n, n)), rng.normal(size=(n,) * 4)
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        two = two + two.transpose(axes)
    return rng.normal(), one + one.T, two


@pytest.mark.parametrize("n", [1, 2, 4])
@pytest.mark.parametrize("every_copy", [False, True])
def test_equals_the_operator_that_pennylane_builds(read, n, every_copy):
    core, one, two = random_integrals(np.random.default_rng(n), n)
    rows = [f"&FCI NORB={n}, NELEC=1, MS2=1 /", f"{core} 0 0 0 0"]
    for p, q in product(range(n), repeat=2):
        if every_copy or p >= q:
            rows.append(f"{one[p, q]} {p + 1} {q + 1} 0 0")
    for p, q, r, s in product(range(n), repeat=4):
        if every_copy or (p >= q and r >= s and (p, q) >= (r, s)):
            rows.append(f"{two[p, q, r, s]} {p + 1} {q + 1} {r + 1} {s + 1}")
    fermionic = qp.qchem.fermionic_observable(np.array([core]), one, two.transpose(0, 2, 3, 1))
    expected = qp.jordan_wigner(fermionic, ps=True).to_mat(range(2 * n))
    assert abs(dense.matrix(read("\n".join(rows)), 2 * n) - expected).max() < 1e-11


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("&END", "/"),
        ("&END", "$end"),
        ("&END", "&END\n/"),
        ("ISYM=1", "SYMLZ=0,0, ISYM=1, ECORE=0.0"),
        ("ISYM=1", "SYMLZ=2*0, ISYM=1"),
        ("0.66 2 2 1 1", "0.66 2 2 1 1\n0.0 0 0 0 0\n0.0-101 2 1 1 1"),
        ("&FCI NORB=2,NELEC=2,MS2=0,", "&fci\nnorb = 2,\nnelec = 2,\nUHF=.FALSE.,"),
        ("0.67", "6.7D-01"),
        ("0.71 0 0 0 0", "-0.5 1 0 0 0\n0.3 2 0 0 0\n0.71 0 0 0 0"),
        ("0.66 2 2 1 1", "0.66 2 2 1 1\n0.660000001 1 1 2 2"),
    ],
)
def test_dialects(read, old, new):
    assert old in FCIDUMP
    assert terms(read(FCIDUMP.replace(old, new))) == terms(read(FCIDUMP))


def test_terms_that_cancel_leave_no_dust(read):
    assert len(terms(read(FCIDUMP))) == 15


def test_electrons_by_spin(tmp_path):
    (tmp_path / "doublet").write_text(FCIDUMP.replace("NELEC=2,MS2=0", "NELEC=3,MS2=1"))
    assert read_content(tmp_path / "doublet").electrons == (2, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("&END", "", "never ends"),
        ("NORB=2,", "", "no NORB"),
        ("NORB=2", "NORB=99999999", "line 1.*NORB"),
        ("NELEC=2", "NELEC=5", "line 1.*NELEC"),
        ("MS2=0", "MS2=1", "line 1.*both even"),
        ("ISYM=1", "IUHF=1", "line 3.*unrestricted"),
        ("ISYM=1", "UHF=.TRUE.", "line 3.*unrestricted"),
        ("2 2 2 2", "2 2 2 3", "line 8.*NORB = 2"),
        ("ISYM=1", "SYMLZ=0,-1", "line 3.*complex orbitals"),
        ("ISYM=1", "ECORE=0.7", "line 3.*ECORE"),
        ("2 2 2 2", "2 2 2", "line 8"),
        ("2 2 2 2", "2 0 2 0", "line 8"),
        ("0.70", "(0.70,0.1)", "line 8.*real number"),
        ("0.70 2 2 2 2", "0.70 1 1 2 2", "line 8.*not Hermitian"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(FormatError, match=message):
        read(FCIDUMP.replace(old, new))


@pytest.mark.parametrize("n_lines", range(5, 11))
def test_a_molecule_cut_at_any_row_warns(read, n_lines):
    with pytest.warns(DistillationWarning, match="cut short.*no core energy"):
        read("\n".join(FCIDUMP.splitlines()[:n_lines]))


def test_a_cut_shows_when_the_core_energy_comes_first(read):
    *rows, last, core = FCIDUMP.splitlines()
    rows.insert(4, core)
    assert terms(read("\n".join([*rows, last]))) == terms(read(FCIDUMP))
    with pytest.warns(DistillationWarning, match=r"has no h\(2,2\)"):
        read("\n".join(rows))


@pytest.mark.parametrize("ending", ["", "0.0 0 0 0 0", "-2 1 1 0 0", "1 1 1 2 2"])
def test_a_lattice_model_needs_no_core_energy_or_diagonal(read, ending):
    hubbard = f"&FCI NORB=2, NELEC=2 /\n4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n{ending}"
    assert terms(read(hubbard))["XZXI"] == -0.5


def test_a_core_energy_of_zero_completes_a_file(read):
    assert len(terms(read(FCIDUMP.replace("0.71", "0.0").replace(" -0.48 2 2 0 0\n", "")))) == 15
