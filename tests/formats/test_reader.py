import codecs
import json
import re

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.formats.reader import read_content
from pl_dde.formats.source import MAX_BYTES, MAX_TERMS, FormatError
from tests.formats.samples import FCIDUMP, FORMS, TERMS, terms

SAVINGS = {
    "clean": lambda text: text,
    "byte_order_mark": lambda text: text.encode("utf-8-sig"),
    "utf_16": lambda text: text.encode("utf-16"),
    "utf_16_big_endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf_16_unmarked": lambda text: text.encode("utf-16-le"),
    "utf_32": lambda text: text.encode("utf-32"),
    "code_page": lambda text: f"# 0.74 \u00c5\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank_lines": lambda text: "\n \n" + text.replace("\n", " \t\n\n  ") + "\n\n",
    "comments": lambda text: "% 1.0 XXX\n" + text.replace("\n", " # 1.0 XXX\n// 2 [X0]\n"),
    "title": lambda text: f"H2 in STO-3G at R = 0.74 (JW, 4 terms)\n=====\n{text}",
    "lower_case": lambda text: re.sub(r"\b[IXYZ][IXYZ\d]*\b", lambda m: m[0].lower(), text),
    "unicode_minus": lambda text: text.replace("-", "\u2212"),
    "no_break_spaces": lambda text: text.replace(" ", "\u00a0"),
}

WRITERS = {
    "openfermion": lambda pairs: " +\n".join(f"{complex(c)} [{indexed(p)}]" for p, c in pairs),
    "starred": lambda pairs: "\n".join(f"{c:+} * {p}" for p, c in pairs),
    "tsv": lambda pairs: "\n".join(f"{p}\t{c}" for p, c in pairs),
    "csv": lambda pairs: "\n".join(f"{c},{p}" for p, c in pairs),
    "semicolons": lambda pairs: "\n".join(f"{p};{c}".replace(".", ",") for p, c in pairs),
    "alternate": lambda pairs: "\n".join(f"{p}\n{c}" for p, c in pairs),
    "json": lambda pairs: json.dumps({"data": dict(pairs)}, indent=1),
    "python": repr,
    "pennylane_str": lambda pairs: str(pennylane(pairs)),
    "pennylane_repr": lambda pairs: repr(pennylane(pairs)),
    "pauli_sentence": lambda pairs: repr(pennylane(pairs).pauli_rep),
}


def indexed(label):
    return " ".join(f"{letter}{wire}" for wire, letter in enumerate(label) if letter != "I")


def pennylane(pairs):
    return qp.Hamiltonian(
        [c for _, c in pairs], [qp.pauli.string_to_pauli_word(label) for label, _ in pairs]
    )


def random_pairs(rng):
    n_qubits = rng.integers(1, 7)
    labels = ["".join(rng.choice(list("IXYZ"), n_qubits)) for _ in range(rng.integers(8))]
    labels = list(dict.fromkeys([*labels, "Y" * n_qubits]))
    return [(label, float(rng.normal() * 10.0 ** rng.integers(-20, 4))) for label in labels]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_however_it_was_saved(read, form):
    for name, save in SAVINGS.items():
        assert terms(read(save(FORMS[form]))) == pytest.approx(TERMS, rel=1e-14), name


@pytest.mark.parametrize("saving", SAVINGS)
def test_fcidump_however_it_was_saved(read, saving):
    assert terms(read(SAVINGS[saving](FCIDUMP))) == terms(read(FCIDUMP))


@pytest.mark.parametrize("writer", WRITERS)
def test_round_trip_is_exact(read, writer):
    rng = np.random.default_rng(0)
    for _ in range(40):
        pairs = random_pairs(rng)
        assert terms(read(WRITERS[writer](pairs))) == dict(pairs)


@pytest.mark.plugins
def test_what_qiskit_prints(read):
    from qiskit.quantum_info import SparsePauliOp

    rng = np.random.default_rng(1)
    for _ in range(20):
        operator = SparsePauliOp.from_list(random_pairs(rng))
        for text in (repr(operator), repr(operator.to_list())):
            ours = read(text, qubit_order="right")
            matrix = qp.matrix(ours, wire_order=range(operator.num_qubits)[::-1])
            assert matrix == pytest.approx(operator.to_matrix(), rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("form", ["starred", "csv", "alternate", "aqua", "sparse_pauli_op"])
def test_right_order_reverses_dense_labels(read, form):
    reversed_terms = {label[::-1]: value for label, value in TERMS.items()}
    assert terms(read(FORMS[form], qubit_order="right")) == reversed_terms


@pytest.mark.parametrize("form", ["openfermion", "pennylane", "indexed_keys"])
def test_right_order_leaves_indices_alone(read, form):
    assert terms(read(FORMS[form], qubit_order="right")) == TERMS


@pytest.mark.parametrize("text", ["1 IZII", "1 IZII\n1 XXXX\n-1 XXXX", "Z(1) + 0 * I([0, 3])"])
def test_idle_wires_are_kept(read, text):
    assert terms(read(text)) == {"IZII": 1}


def test_named_wires(read):
    operator = 0.5 * qp.X("a") @ qp.Z(3) - 2 * qp.Y("b0") + 0.1 * qp.I(["a", "idle"])
    found = read(str(operator))
    assert found.pauli_rep == operator.pauli_rep
    assert set(found.wires) == {"a", 3, "b0", "idle"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("Dear reader,\nhello.", "line 1.*no Pauli term"),
        (b"PK\x03\x04abc", "zip archive"),
        (b"\x80\x04\x95", "pickle"),
        (b"1 ZZ\n\x00\x01\x02 binary", "line 2.*binary"),
        ("ZZ 1\nXY 0.5j", r"line 2.*not Hermitian.*'XY'"),
        ("1 [Z0] +\n(1+1e-6j) [X0]", r"line 2.*not Hermitian.*X0"),
        ("-1000 [] +\n(1+1e-6j) [X0]", "not Hermitian"),
        ("1 [X0 Y0]", "not Hermitian"),
        ("ZZ 1\nXX nan", "line 2.*NaN"),
        ("nan [Z0] +\n1 [Z1]", "line 1.*NaN"),
        ('{"ZZ": 1,\n"XX": -Infinity}', "line 2.*infinite"),
        ("1e999 ZZ", "line 1.*infinite"),
        ("1 ZZ\n1 ZZZ", "line 2.*3 letters"),
        ("1 ZZ\n1 I", "line 2.*shorter"),
        ("1 ZZ\n1 Z0", "line 2.*mixes"),
        ("1 [Z20000]", "limit of 20,000 qubits"),
        (f"1 [Z{'9' * 5000}]", "limit of 20,000 qubits"),
        (f"1 {'Z' * 20001}", "limit of 20,000 qubits"),
        ("[" * 10**5, "nested"),
        ("(" * 10**5 + "Z0", "nested"),
        ("1 [Z0] + " * (MAX_TERMS + 1), "limit of 2,000,000"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(read, content, message):
    with pytest.raises(FormatError, match=message):
        read(content)


def test_rounding_dust_is_accepted(read):
    assert terms(read("ZZ (0.5+1e-10j)\nXY -3e-17j")) == {"ZZ": 0.5}


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(FormatError, match="limit of 256 MiB"):
        dde.read_hamiltonian(tmp_path / "huge")


def test_bad_arguments(read):
    with pytest.raises(ValueError, match="qubit_order"):
        read("1 ZZ", qubit_order="little")
    with pytest.raises(ValueError, match="no key"):
        read("1 ZZ", key="h")
    with pytest.raises(TypeError, match="key"):
        read("1 ZZ", key=0)
    with pytest.raises(TypeError, match="path"):
        dde.read_hamiltonian(3)


def mutate(rng, content):
    pieces = [*b"()[]{}\"',;:+-*/@#.\n\t eEjJIXZ019\0\xff"]
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(content) + 1)
        stop = start + rng.choice([0, 1, 1, 3, 12, 1000])
        insertions = [[], [rng.choice(pieces)], content[start:stop] * 2, content[: stop - start]]
        content[start:stop] = insertions[rng.integers(4)]
    return bytes(content)


@pytest.mark.parametrize("mutants", [20, pytest.param(100, marks=pytest.mark.slow)])
def test_mutated_files_give_an_operator_or_our_error(tmp_path, mutants):
    rng = np.random.default_rng(2)
    path = tmp_path / "mutant"
    outcomes = []
    for text in [*FORMS.values(), *[FCIDUMP] * 5]:
        for _ in range(mutants):
            path.write_bytes(mutate(rng, text.encode()))
            try:
                operator = read_content(path).operator
            except FormatError:
                outcomes.append("refused")
            else:
                assert np.isfinite([operator.constant, *operator.coefficients]).all()
                outcomes.append("read")
            path.unlink()  # Overwriting would wait for the disk each time.
    assert min(outcomes.count("read"), outcomes.count("refused")) > 3 * mutants
