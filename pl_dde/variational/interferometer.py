"""Hadamard tests between the states of one ansatz."""

from pl_dde.circuits.circuit import Block, Gate, Program
from pl_dde.circuits.interferometer import Interferometer, Layout
from pl_dde.circuits.synthesis import rotation_gates
from pl_dde.core.arrays import RealArray
from pl_dde.core.pauli import Rotation
from pl_dde.variational.ansatz import Turn
from pl_dde.variational.layers import LayeredAnsatz


class AnsatzInterferometer(Interferometer):
    """Both states share every fixed gate, and the ancilla controls only differences of angles.

    That is never longer than the paper's layouts, so all layouts give the same circuit.

    Args:
        layered: The ansatz.
        angles: Its angles, with a row for each time.
        phases: The global phase at each time.
    """

    stationary = False

    def __init__(self, layered: LayeredAnsatz, angles: RealArray, phases: RealArray) -> None:
        self.phases = phases - angles[:, layered.phase_slots].sum(axis=1) / 2
        self._layered, self._angles = layered, angles
        self._ancilla = layered.ansatz.n_qubits
        self._opening = Block((Gate("Hadamard", (self._ancilla,)),))

    def single(self, index: int) -> Program:
        return tuple((block, 1) for block in self._layered.blocks_at(self._angles[index]))

    def pair(self, bra: int, ket: int, layout: Layout) -> Program:
        means = ((self._angles[bra] + self._angles[ket]) / 2).tolist()
        offsets = ((self._angles[bra] - self._angles[ket]) / 2).tolist()

        def gates_of(turn: Turn) -> list[Gate]:
            gates = rotation_gates([Rotation(turn.word, means[turn.slot])])
            return _with_offset(gates, offsets[turn.slot], self._ancilla)

        return tuple((block, 1) for block in (self._opening, *self._layered.blocks(gates_of)))


def _with_offset(gates: list[Gate], offset: float, ancilla: int) -> list[Gate]:
    """Add `offset` to a rotation's angle where the ancilla is 0, and subtract it where it is 1."""
    if not offset:
        return gates
    middle = len(gates) // 2
    name, qubits, _ = gates[middle]
    flip = Gate("CNOT", (ancilla, *qubits))
    # X reverses a rotation about Y or Z, so a rotation about X is first turned into one about Z.
    turned = [Gate("Hadamard", qubits)] if name == "RX" else []
    reversible = Gate("RZ" if turned else name, qubits, offset)
    return [*gates[:middle], *turned, flip, reversible, flip, *turned, *gates[middle:]]
