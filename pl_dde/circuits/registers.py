"""Several copies of the system side by side, and the controlled shift among them."""

from weakref import WeakKeyDictionary

import pennylane as qp

from pl_dde.circuits.circuit import Block, Program
from pl_dde.circuits.preparation import elementary_gates


class Registers:
    """Register r holds the qubits from ``r * n_qubits`` on. The ancilla follows the last."""

    def __init__(self, n_qubits: int, copies: int) -> None:
        self._n_qubits, self._copies = n_qubits, copies
        self._moved: WeakKeyDictionary[Block, dict[int, Block]] = WeakKeyDictionary()
        self.ancilla = n_qubits * copies

    def placed(self, program: Program, register: int) -> Program:
        """A program for one copy, moved to a register."""
        return tuple((self._placed(block, register), repeats) for block, repeats in program)

    def shift_test(self) -> Block:
        """A Hadamard test of the shift by which each register takes the next one's state."""
        ancilla, size = self.ancilla, self._n_qubits
        with qp.QueuingManager.stop_recording():
            swaps = [qp.CSWAP([ancilla, qubit, qubit + size]) for qubit in range(ancilla - size)]
            steps = [qp.Hadamard(ancilla), *swaps, qp.Hadamard(ancilla)]
        return Block(tuple(elementary_gates(steps, tuple(range(ancilla + 1)))))

    def _placed(self, block: Block, register: int) -> Block:
        known, offset = self._moved.setdefault(block, {}), register * self._n_qubits
        if register not in known:
            gates = (g._replace(qubits=tuple(q + offset for q in g.qubits)) for g in block.gates)
            known[register] = Block(tuple(gates))
        return known[register]
