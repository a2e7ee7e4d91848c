"""One operator in every form, and a plain way to compare operators."""

TERMS = {"III": -0.5, "ZZI": 0.17, "XIY": -0.2, "IIZ": 0.001}

EXPRESSIONS = {
    "openfermion": "-0.5 [] +\n0.17 [Z0 Z1] +\n-0.2 [X0 Y2] +\n1e-3 [Z2]",
    "openfermion_header": (
        "QubitOperator:\n(-0.5+0j) [] +\n(0.17+0j) [Z0 Z1] +\n(-0.2-0j) [X0 Y2] +\n(1e-3+0j) [Z2]\n"
    ),
    "openfermion_one_line": "-0.5 [] + (0.17 + 0j) [Z0 Z1] - 0.2 [Y2 X0] + 0.001 [Z2]",
    "openfermion_no_plus": "-0.5 []\n0.17 [Z0 Z1]\n-0.2 [X0 Y2]\n0.001 [Z2]\n",
    "qulacs": "(-0.5+0j) [] +\n0.17 [Z 0 Z 1] +\n-0.2 [X 0 Y 2] +\n0.001 [Z 2]",
    "pennylane_old": "  (-0.5) [I0]\n+ (0.17) [Z0 Z1]\n+ (-0.2) [X0 Y2]\n+ ((0.001+0j)) [Z2]\n",
    "pennylane_tutorial": (
        "Number of qubits = 3\nThe Hamiltonian is    (-0.5) [I0]\n+ (0.17) [Z0 Z1]\n"
        "+ (-0.2) [X0 Y2]\n+ (0.001) [Z2]"
    ),
    "pennylane_wires": (
        "(-0.5*(Identity(wires=[0]))) + (0.17*(PauliZ(wires=[0]) @ PauliZ(wires=[1]))) + "
        "(-0.2*(PauliX(wires=[0]) @ PauliY(wires=[2]))) + (0.001*(PauliZ(wires=[2])))"
    ),
    "pennylane": "-0.5 * I([0, 1]) + 0.17 * (Z(0) @ Z(1)) + -0.2 * (X(0) @ Y(2)) + 0.001 * Z(2)",
    "pennylane_source": (
        "H = -0.5 * qml.I() + .17 * qml.Z(0) @ qml.Z(1) - qp.X(0) @ qp.Y(2) / 5 + 1e-3 * qml.Z(2)"
    ),
    "cirq": "-0.500*I+0.170*Z(q(0))*Z(q(1))-0.200*X(q(0))*Y(q(2))+0.001*Z(q(2))",
    "numpy_scalars": (
        "np.float64(-0.5) [] +\nnp.complex128(0.17+0j) [Z0 Z1] +\nnp.float64(-0.2) [X0 Y2] +\n"
        "np.float64(1e-03) [Z2]"
    ),
    "xacc": "(-0.5,0) I + (0.17,-0) Z0 Z1 +\n(-0.2, 0.0) X0 Y2 + (1e-3,0) Z2",
    "cuda_q": "[-0.5+0j] III\n[0.17+0j] ZZI\n[-0.2-0j] XIY\n[0.001+0j] IIZ\n",
    "continued": "-0.5 * I(0) + \\\n0.17 * Z(0) @ Z(1) \\\n- 0.2 * X(0) @ Y(2) + 0.001 * Z(2);",
    "summed_op": "SummedOp([\n  -0.5 * III,\n  0.17 * ZZI,\n  -0.2 * XIY,\n  0.001 * IIZ\n])",
    "plain": "0.17 Z0 Z1\n-0.5\n-0.2 X0Y2\n1D-3 Z2\n",
    "factored": "0.1 * (1.7 Z0 Z1 - (2 X0) Y2 - 5) + (Z2 + Z2) / 2000",
    "starred": "-0.5 * III\n+ 0.17 * ZZI\n- 0.2 * XIY\n+ 0.001 * IIZ\n",
    "starred_one_line": "-0.5 * III + 0.17 * ZZI + -0.2 * XIY + (0.001+0j) * IIZ",
    "signed": "-0.5 III\n+0.17 ZZI\n- 0.2 XIY\n+1e-3 IIZ\n",
    "spaced_letters": "-0.5 I I I\n0.17 Z Z I\n-0.2 X I Y\n0.001 I I Z\n",
    "repeated": "-0.5 III\n0.085 ZZI\n-0.2 XIY\n0.001 IIZ\n0.085 ZZI\n1j XXX\n-1j XXX",
}

TABLES = {
    "label_first": "III -0.5\nZZI 0.17\nXIY - 0.2\nIIZ (0.001 + 0j)\n",
    "colons": "III: -0.5\nZZI: 0.17\nXIY: -0.2\nIIZ: 0.001\n",
    "alternate": "III\n-0.5\nZZI\n(0.17+0j)\nXIY\n-0.2\nIIZ\n0.001\n",
    "alternate_number_first": "-0.5\nIII\n0.17\nZZI\n-0.2\nXIY\n0.001\nIIZ\n",
    "csv": "III,-0.5\nZZI,0.17\nXIY,-0.2\nIIZ,0.001\n",
    "csv_header": "coefficient, pauli\n-0.5, III\n0.17, ZZI\n-0.2, XIY\n0.001, IIZ\n",
    "csv_quoted": '"label","c"\n"III","-0,5"\n"ZZI","0,17"\n"XIY","-0,2"\n"IIZ","0,001"\n',
    "csv_parts": "imag,label,real\n0,III,-0.5\n0,ZZI,0.17\n0,XIY,-0.2\n1e-17,IIZ,0.001\n",
    "csv_parts_no_header": "III,-0.5,0.0\nZZI,0.17,0.0\nXIY,-0.2,0.0\nIIZ,0.001,0.0\n",
    "csv_index": ",label,c\n0,III,-0.5\n1,ZZI,0.17\n2,XIY,-0.2\n3,IIZ,0.001\n",
    "csv_unnamed": "0,1\nIII,-0.5\nZZI,0.17\nXIY,-0.2\nIIZ,0.001\n",
    "csv_indexed_labels": "term,weight\n,-0.5\nZ0 Z1,0.17\nX0 Y2,-0.2\nZ2,0.001\n",
    "csv_more_columns": "label,coeff,group\nIII,-0.5,1\nZZI,0.17,1\nXIY,-0.2,2\nIIZ,0.001,1\n",
    "tsv": "III\t(-0.5+0j)\nZZI\t(0.17+0j)\nXIY\t(-0.2+0j)\nIIZ\t(0.001+0j)\n",
    "tsv_header": "The weight\tPauli string\n-0.5\tIII\n0.17\tZZI\n-0.2\tXIY\n0.001\tIIZ\n",
    "tsv_decimal_commas": "-0,5\tIII\n0,17\tZZI\n-0,2\tXIY\n1,0E-03\tIIZ\n",
    "semicolons": "sep=;\nlabel;coeff;\nIII;-0,5;\n;;\nZZI;0,17;\nXIY;-0,2;\nIIZ;0,001;\n",
    "data_frame": "  label  coeff\n0  III -0.500\n1  ZZI  0.170\n2  XIY -0.200\n3  IIZ  0.001\n",
    "indexed_label_first": "Z0 Z1 0.17\nI -0.5\nX0 Y2 -0.2\nZ2 0.001\n",
}

_MAPPING = '{"III": -0.5, "ZZI": 0.17,\n"XIY": -0.2, "IIZ": 1e-3}'
NESTED = {
    "mapping": _MAPPING,
    "repeated_keys": '{"III": -0.25, "ZZI": 0.17, "XIY": -0.2, "IIZ": 1e-3, "III": -0.25}',
    "pairs": '[["III", -0.5], ["ZZI", 0.17],\n["XIY", -0.2], ["IIZ", 0.001]]',
    "pairs_number_first": '[[-0.5, "III"], [[0.17, 0], "ZZI"], ["-0.2", "XIY"], [0.001, "IIZ"]]',
    "parts": '{"III": [-0.5, 0], "ZZI": [0.17, 0.0], "XIY": [-0.2, -0.0], "IIZ": "(0.001+0j)"}',
    "aqua": (
        '{"paulis": [{"label": "III", "coeff": {"real": -0.5, "imag": 0.0}},\n'
        '{"coeff": {"imag": 0.0, "real": 0.17}, "label": "ZZI"},\n'
        '{"label": "XIY", "coeff": {"real": -0.2}}, {"label": "IIZ", "coeff": 0.001}]}'
    ),
    "beside_data": (
        '{"url": "a://b#c", "ok": true, "atoms": [["H", [0, 0, 1]], ["I", [0, 0, 0]]],\n'
        f'"at": {{"x": 0, "y": 0, "z": 1}}, "gap": NaN, "result": {{"op": {_MAPPING}}}}}'
    ),
    "beside_operators": f'{{"aux": {{"number": {{"ZII": 1}}}},\n"hamiltonian": {_MAPPING}}}',
    "columns": '{"labels": ["III", "ZZI", "XIY", "IIZ"], "coeffs": [-0.5, 0.17, -0.2, 1e-3]}',
    "columns_of_parts": (
        '{"pauli_strings": ["III", "ZZI", "XIY", "IIZ"],\n'
        '"coeffs_real": [-0.5, 0.17, -0.2, 1e-3], "coeffs_imag": [0, 0, 0, 0]}'
    ),
    "two_lists": "[-0.5, 0.17, -0.2, 1e-3]\n['III', 'ZZI', 'XIY', 'IIZ']",
    "whole_terms": '{"terms": ["-0.5 * III", "+0.17 ZZI",\n"-0.2 XIY", "(0.001+0j) * IIZ"]}',
    "sparse_list": "[('', [], -0.5), ('ZZ', [0, 1], 0.17), ('YX', [2, 0], -0.2), ('Z', [2], 1e-3)]",
    "records": (
        '[{"Pauli String": "I0", "Coefficient": -0.5}, {"op": "Z0 Z1", "re": 0.17, "im": 0},\n'
        '{"pauli": "XY", "qubits": [0, 2], "weight": -0.2},\n'
        '{"pauli_word": "Z2", "c": {"__complex__": true, "real": 0.001, "imag": 0}}]'
    ),
    "only_a_string": '"-0.5 [] +\\n0.17 [Z0 Z1] +\\n-0.2 [X0 Y2] +\\n0.001 [Z2]"',
    "indexed_keys": '{"": -0.5, "Z0 Z1": 0.17, "X0 Y2": -0.2, "Z2": 0.001}',
    "string": '{"name": "test", "H": "-0.5 [] +\\n0.17 [Z0 Z1] +\\n-0.2 [X0 Y2] +\\n0.001 [Z2]"}',
    "tuples": "[('III', (-.5+0j)), ('ZZI', .17),\n('XIY', np.complex128(-.2+0j)), ('IIZ', 1e-3),]",
    "bare_tuples": "('III', -0.5),\n('ZZI', 0.17),\n('XIY', -0.2),\n('IIZ', 0.001)\n",
    "from_list": (
        "from qiskit.quantum_info import SparsePauliOp\nH = SparsePauliOp.from_list([\n"
        '("III", -0.5), ("ZZI", 0.17), ("XIY", -0.2), ("IIZ", 0.001)])'
    ),
    "sparse_pauli_op": (
        "SparsePauliOp(['III', 'ZZI', 'XIY', 'IIZ'],\n"
        "              coeffs=[-5.0e-01+0.j,  1.7e-01+0.j, -2.0e-01+0.j,\n  1.e-03 +0.j])"
    ),
    "openfermion_terms": (
        "{(): -0.5, ((0, 'Z'), (1, 'Z')): 0.17, ((0, 'X'), (2, 'Y')): (-0.2+0j), ((2, 'Z'),): 1e-3}"
    ),
}

FORMS = EXPRESSIONS | TABLES | NESTED

FCIDUMP = """\
 &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,1,
  ISYM=1,
 &END
 0.67 1 1 1 1
 0.18 2 1 2 1
 0.66 2 2 1 1
 0.70 2 2 2 2
 -1.25 1 1 0 0
 -0.48 2 2 0 0
 0.71 0 0 0 0
"""


def terms(operator):
    """``{dense label: coefficient}``, read through PennyLane alone."""
    wires = range(len(operator.wires))
    assert set(operator.wires) == set(wires)
    return {
        "".join(word[wire] for wire in wires): coefficient
        for word, coefficient in operator.pauli_rep.items()
        if coefficient
    }
