import pytest

from pl_dde.formats.source import FormatError
from tests.formats.samples import terms


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Z,1", {"Z": 1}),
        ("X 1\nZ 2", {"X": 1, "Z": 2}),
        ("ZZ;1,234", {"ZZ": 1.234}),
        ("0,ZZ\n1,XX", {"XX": 1}),
        ("1,ZZ\n2,XX", {"ZZ": 1, "XX": 2}),
        ("ZZ,1,0\nXX,2,0", {"ZZ": 1, "XX": 2}),
        ("1 0 ZZ\n2 0 XX", {"ZZ": 1, "XX": 2}),
        ("real,imag,label\n1,0,ZZ\n2,0,XX", {"ZZ": 1, "XX": 2}),
        ("real,label,imag\n1,ZZ,0\n2,XX,0", {"ZZ": 1, "XX": 2}),
        (",0,1\n0,ZZ,0.5\n1,XX,2", {"ZZ": 0.5, "XX": 2}),
        (",0,1\n7,ZZ,0.5\n3,XX,2", {"ZZ": 0.5, "XX": 2}),
        ("coeff,pauli,\n0.5,ZZ,7.0\n2,XX,3.0", {"ZZ": 0.5, "XX": 2}),
        (",0\nZZ,0.5\nXX,2\n", {"ZZ": 0.5, "XX": 2}),
        (";0\nZZ;0,5\nXX;2\n", {"ZZ": 0.5, "XX": 2}),
        ("pauli,0\nZZ,0.5\nXX,2\n", {"ZZ": 0.5, "XX": 2}),
        (",0,1\n0,Z,0.5\n1,X,2", {"Z": 0.5, "X": 2}),
        ("id,pauli,coeff\n0,Z,0.5\n1,X,2", {"Z": 0.5, "X": 2}),
        ("index,pauli,coeff,comment\n0,ZZ,0.5,bond\n1,XX,2,", {"ZZ": 0.5, "XX": 2}),
        ("r,label,coeff,abs\n0.7,ZZ,-1,1\n0.7,XX,2,2", {"ZZ": -1, "XX": 2}),
        ("imag,label,real\nHa,none,Ha\n0,ZZ,1", {"ZZ": 1}),
        ("ZZ,(0.5)\nXX,(-2)", {"ZZ": 0.5, "XX": -2}),
        ("```csv\nZZ,1\n```", {"ZZ": 1}),
        ("XY,0.5,1.5\nXY,0.5,-1.5", {"XY": 1}),
        ("| label | value |\n|---|---|\n| ZZ | 0.5 |", {"ZZ": 0.5}),
    ],
)
def test_corner_cases(read, text, expected):
    assert terms(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ZZ,0,17\nXX,-1,5", "line 1.*decimal comma"),
        ("0,17,ZZ\n-1,5,XX", "line 1.*decimal comma"),
        ("0,17,ZZ\n1,5,XX", "line 1.*decimal comma"),
        ("label,coeff\nZZ,0,17", "line 2.*decimal comma"),
        ("label,coeff,\nZZ,0,17", "line 2.*decimal comma"),
        ("ZZ,1\nXX,0,17", "line 2.*decimal comma"),
        ("ZZ\t1,234\nXX\t2", "line 1.*thousands"),
        ("ZZ;0.5\nXX;1,5", "line 2.*thousands"),
        ("ZZ;1\nXX;1.234,5", "line 2.*not a coefficient"),
        ("ZZ,1\nXX,", "line 2.*not a coefficient"),
        ("ZZ,1\nXX,17%", "line 2.*not a coefficient"),
        ("ZZ,1\n,0.5", "line 2.*shorter"),
        ("ZZ,1\nXX", "line 2.*fewer columns"),
        ("ZZ,1\nXQ,1", "line 2.*not a Pauli label"),
        ("ZZ 1\nXX 1 YY 2", "line 2.*more than"),
        ("ZZ,0.5\nXX,(0.2)", "line 2.*negative"),
        ("ZZ,0.5\n0.2,XX", "one order"),
        ("imag,label,real\n0,ZZ,n/a\n0,XX,2", "line 2.*not a coefficient"),
        ("imag,label,real\n0,ZZ,n/a\n0,XX,n/a", "line 2.*unclear"),
        ("n,label,c\n0,ZZ,n/a\n0,XX,2.5", "line 2"),
        ("imag,label,real\n0,no label,1.5\n0,XX,2", "line 2.*no Pauli label"),
        ("qubit,pauli,coeff\n0,Z,1.0\n1,Z,0.5", "column 'qubit'"),
        ("site op c\n0 Z 1.0\n1 X 0.5", "column 'site'"),
        ("qubit,pauli\n0,Z\n1,X", "column 'qubit'"),
        ('pauli,wires,coeff\nZZ,"[0, 1]",1.0\nXX,"[1, 2]",0.5', "column 'wires'"),
        ("i,j,pauli,coeff\n0,1,ZZ,1.0\n1,2,XX,0.5", "column 'j'"),
        ("bond,pauli,coeff\n0,ZZ,1.0\n1,ZZ,0.5", "column 'bond'"),
        ("label,coeff,sign\nZZ,1.0,-1\nXX,0.5,1", "column 'sign'"),
        ("label,sign,c\nZZ,-,1.0\nXX,+,0.5", "column 'sign'"),
        ("index,pauli,coeff\n0,Z,1.0\n1,Z,0.5", "'index' may number the terms or their qubits"),
        ("0,Z,1.0\n1,Z,0.5", "first column may number the terms or their qubits"),
        ("ZZ,1,2,3", "line 1.*unclear"),
        ("r,label,coeff\n0.7,ZZ,1\n0.8,ZZ,2", "line 3.*several operators"),
        ("ZZ\n1\nXX\nYY\n2", "line 4.*coefficient"),
        ("ZZ\n1\nXX", "line 3.*no coefficient"),
    ],
)
def test_ambiguity_and_damage_are_refused(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    ["label,coeff,abs_coeff\nZZ,-0.5,0.5\nXI,2,2", "label,pauli_weight,coeff\nZZ,2,-0.5\nXI,1,2"],
)
def test_a_remark_that_is_named_after_the_coefficient_is_left_out(read, text):
    assert terms(read(text)) == {"ZZ": -0.5, "XI": 2}
