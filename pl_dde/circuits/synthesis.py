"""Pauli rotations and Pauli measurements from elementary gates."""

import math
from collections.abc import Iterable
from itertools import pairwise

from pl_dde.circuits.circuit import Gate
from pl_dde.core.pauli import PauliWord, Rotation


def to_z_basis(word: PauliWord, *, undo: bool = False) -> list[Gate]:
    """Single-qubit gates that turn every letter of `word` into Z, or back."""
    quarter_turn = -math.pi / 2 if undo else math.pi / 2
    return [
        Gate("Hadamard", (qubit,)) if letter == "X" else Gate("RX", (qubit,), quarter_turn)
        for qubit, letter in word.letters.items()
        if letter != "Z"
    ]


def rotation_gates(rotations: Iterable[Rotation]) -> list[Gate]:
    """The gates of the rotations, in order. A rotation about the identity has none."""
    gates: list[Gate] = []
    for word, angle in rotations:
        qubits = word.qubits
        if len(qubits) == 1:
            gates.append(Gate("RY" if word.y_count else "RX" if word.x else "RZ", qubits, angle))
        elif qubits:
            ladder = [Gate("CNOT", pair) for pair in pairwise(qubits)]
            gates += [*to_z_basis(word), *ladder, Gate("RZ", qubits[-1:], angle)]
            gates += [*reversed(ladder), *to_z_basis(word, undo=True)]
    return gates
