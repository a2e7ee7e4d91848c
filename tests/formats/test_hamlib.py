import sys

import h5py
import numpy as np
import pytest

import pl_dde as dde
from pl_dde.formats.source import FormatError
from tests.formats.samples import FORMS, TERMS, terms


@pytest.fixture
def library(tmp_path):
    path = tmp_path / "library.dat"
    with h5py.File(path, "w") as file:
        file["ham_JW-3"] = FORMS["openfermion"]
        file["chains/tfim-2_h-0.5"] = np.bytes_("1.0 [Z0 Z1] +\n0.5 [X0]")
        file["chains/listed"] = [b"2.0 [Y0]"]
        file["ham_molec-2"] = "0.7 [] +\n-1.2 [0^ 0]"
        file["energies"] = np.arange(3.0)
    return path


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("ham_JW-3", TERMS),
        ("/chains/tfim-2_h-0.5", {"ZZ": 1, "XI": 0.5}),
        ("tfim-2_h-0.5", {"ZZ": 1, "XI": 0.5}),
        ("listed", {"Y": 2}),
    ],
)
def test_key_chooses_a_dataset(library, key, expected):
    assert terms(dde.read_hamiltonian(library, key=key)) == expected


@pytest.mark.parametrize("key", [None, "energies", "chains"])
def test_choices_are_listed(library, key):
    with pytest.raises(FormatError, match=r"among 'chains/listed', 'chains/tfim-2_h-0\.5'"):
        dde.read_hamiltonian(library, key=key)


def test_errors_name_the_dataset_and_its_line(library):
    with pytest.raises(FormatError, match=r"'ham_molec-2', line 2.*fermionic"):
        dde.read_hamiltonian(library, key="ham_molec-2")


def test_a_single_dataset_needs_no_key_and_links_are_not_followed(library, tmp_path):
    with h5py.File(tmp_path / "one.hdf5", "w") as file:
        file["only"] = "1.0 [X0]"
        file["link"] = h5py.ExternalLink(str(library), "ham_JW-3")
    assert terms(dde.read_hamiltonian(tmp_path / "one.hdf5")) == {"X": 1}


def test_a_truncated_file(library):
    library.write_bytes(library.read_bytes()[:600])
    with pytest.raises(FormatError, match="damaged"):
        dde.read_hamiltonian(library, key="ham_JW-3")


def test_the_missing_extra_is_named(library, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"\[hdf5\]"):
        dde.read_hamiltonian(library)
