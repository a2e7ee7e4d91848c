"""Random circuits, their means by dense algebra, and devices that misbehave on cue."""

import time
from dataclasses import replace

import numpy as np
import pennylane as qp

from pl_dde.circuits.circuit import BARRIER, Block, Check, Circuit, Gate
from pl_dde.execution.device_backend import DeviceBackend
from pl_dde.pauli import PauliSum, PauliWord
from tests import dense

WIDTH = 3
READOUTS = (
    PauliSum(WIDTH, (PauliWord(z=0b001), PauliWord(z=0b101)), (0.7, -1.3), 0.25),
    PauliSum(WIDTH, (PauliWord(z=0b110), PauliWord(z=0b001)), (1.0, 0.4)),
)


def random_block(rng):
    gates = [Gate("Hadamard", (2,)), Gate("S", (2,)), Gate("PauliX", (0,))]
    for qubit in range(WIDTH):
        gates += [Gate(name, (qubit,), rng.uniform(-3, 3)) for name in ("RX", "RZ", "RY")]
        gates.append(Gate("CNOT", (qubit, (qubit + 1) % WIDTH)))
    return Block(tuple(gates))


def circuits(count, shots=None, seed=0):
    """Circuits on two qubits and an ancilla, which share one of their blocks."""
    rng = np.random.default_rng(seed)
    shared = random_block(rng)
    return [
        Circuit(WIDTH, ((random_block(rng), 1), (shared, index % 3)), READOUTS, shots)
        for index in range(count)
    ]


def probabilities(circuit):
    """Of each outcome, with qubit 0 as its highest bit."""
    state = np.eye(2**WIDTH)[0]
    for block, repeats in circuit.program:
        for name, qubits, angle in block.gates * repeats:
            if name == "Barrier":
                continue
            gate = getattr(qp, name)(*([] if angle is None else [angle]), wires=qubits)
            state = gate.matrix(wire_order=range(WIDTH)) @ state
    return abs(state) ** 2


def moments(circuit):
    """The mean and the covariance of the readouts."""
    values = [np.diag(dense.matrix(_operator(readout), WIDTH)).real for readout in READOUTS]
    weights = probabilities(circuit)
    return np.average(values, 1, weights), np.cov(values, aweights=weights, bias=True)


def _operator(readout):
    words = [qp.prod(*map(qp.Z, word.qubits)) for word in readout.words]
    return qp.dot([readout.constant, *readout.coefficients], [qp.I(0), *words])


def backend(device="lightning.qubit", wires=(0, 1), seed=1, **options):
    return DeviceBackend(device, wires, seed=np.random.SeedSequence(seed), **options)


def assert_checks_act(device, shots):
    """Qubit 0 is read, and a shot counts only if one of the other two is 1."""
    readout, check = PauliSum(WIDTH, (PauliWord(z=1),), (1.0,)), Check(0b110, frozenset({1}))
    (plain,) = circuits(1, shots)
    circuit = replace(
        plain, program=(*plain.program, (BARRIER, 1)), readouts=(readout,), checks=(check,)
    )
    (result,) = backend(device).run([circuit])
    expected, tolerance = (
        probabilities(circuit),
        5 / np.sqrt(result.shots) if result.shots else 1e-5,
    )
    assert abs(result.means[0] - expected @ [0, 1, 1, 0, 0, -1, -1, 0]) < tolerance
    found = np.bincount(result.counts.bits @ [4, 2, 1], result.counts.frequencies, 8)
    assert abs(found / found.sum() - expected).max() < tolerance


def data(results):
    """Everything in the results, in a form that compares bit for bit."""
    return [(one.shots, one.means.tobytes(), one.covariance.tobytes()) for one in results]


def with_channel(circuit):
    channel = Block((Gate("DepolarizingChannel", (0,), 0.3),))
    return replace(circuit, program=(*circuit.program, (channel, 1)))


class Scripted(qp.devices.DefaultQubit):
    """Runs its batches, and then raises `error` after those whose number is in `failing`."""

    def __init__(self, failing=(), error=None):
        super().__init__()
        self.failing, self.error = failing, error or ConnectionError("the line dropped")
        self.batches = []

    def execute(self, circuits, execution_config=None):
        self.batches.append(circuits)
        results = super().execute(circuits, execution_config)
        if len(self.batches) - 1 in self.failing:
            raise self.error
        return results


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
