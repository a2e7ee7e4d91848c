"""What a device's noise model and transforms do to circuits, found without running any."""

import hashlib
from typing import Any

import networkx as nx
import numpy as np
import pennylane as qp

from pl_dde._utils.warnings import DeviceWarning, Message
from pl_dde.execution import internals
from pl_dde.execution.hardware import Hardware
from pl_dde.problem.operators import Wires

# Pairs of wires grow with the square of a device's size, so only this many are CNOT targets.
_TARGETS = 8


class DeviceEffects:
    """Sends each elementary gate and each kind of readout through a device's transforms.

    Attributes:
        identity: The device's name, with its backend and a digest of all that changes gates.
            Checkpoints hold this text, so it never changes.
        description: The same for results, which names the transforms that are not noise.
    """

    def __init__(self, device: Any, wires: Wires) -> None:
        self._device = device
        self._gates = _transformed_gates(device, wires) if internals.is_transformed(device) else {}
        name, noise = internals.name_of(device), []
        if (backend := internals.qiskit_backend(device)) is not None:
            name += f" on {backend.name}"
            if (model := internals.qiskit_noise(device)) is not None:
                # Each error also has a random id.
                noise = [{**error, "id": None} for error in model.to_dict()["errors"]]
        listed = [[_plain(gate) for gate in gates] for gates in self._gates.values()]
        digest = hashlib.sha256(repr(noise + listed).encode()).hexdigest()[:8]
        self.identity = f"{name} with noise {digest}" if noise or listed else name
        gates = (gate for gates in self._gates.values() for gate in gates)
        is_noisy = noise or any(isinstance(gate, qp.operation.Channel) for gate in gates)
        steps = [step.name for step in internals.transforms_of(device) if not step.adds_noise]
        parts = [f"noise {digest}"] * bool(is_noisy) + steps
        self.description = f"{name} with {' and '.join(parts)}" if parts else name

    def warnings(self, *, with_shots: bool) -> list[str]:
        """Where the noise in the data is not what the user, or the error bars, take it for."""
        found = []
        if with_shots and internals.samples_by_markov_chain(self._device):
            found.append(
                "With mcmc=True the device's shots are not independent, so the error bars are too "
                "small. Build the device without it."
            )
        used = "counts" if with_shots else "expval"
        channels = {
            kind: sum(isinstance(gate, qp.operation.Channel) for gate in gates)
            for kind, gates in self._gates.items()
            if gates
        }
        if missed := [kind for kind in channels if channels[kind] > channels.get(used, np.inf)]:
            found.append(
                f"The device has readout noise for qp.{missed[0]}, which does not act on these "
                f"circuits: they measure qp.{used}. Give it for qp.noise.meas_eq(qp.{used})."
            )
        return [Message(DeviceWarning, text) for text in found]


def _transformed_gates(device: Any, wires: Wires) -> dict[str, list[Any]]:
    """What the device's transforms make of all elementary gates, before each kind of readout."""
    with qp.QueuingManager.stop_recording():
        gates = [gate(wires=[wire]) for wire in wires for gate in (qp.Hadamard, qp.S, qp.PauliX)]
        gates += [gate(1.0, wires=[wire]) for wire in wires for gate in (qp.RX, qp.RY, qp.RZ)]
        gates += [qp.CNOT([one, two]) for one in wires for two in wires[:_TARGETS] if one != two]
        readouts = {
            "counts": qp.counts(wires=list(wires)),
            "expval": qp.expval(qp.prod(*(qp.Z([wire]) for wire in wires))),
            "probs": qp.probs(wires=list(wires)),
            "sample": qp.sample(wires=list(wires)),
        }
        return {kind: _preprocessed(device, gates, readout) for kind, readout in readouts.items()}


def _preprocessed(device: Any, gates: list[Any], readout: Any) -> list[Any]:
    try:
        tapes, _ = device.preprocess_transforms()([qp.tape.QuantumScript(gates, [readout], 1)])
    except Exception:
        # A transform may refuse this tape in any way, and still take the run's own.
        return []
    return [gate for tape in tapes for gate in tape.operations]


def _plain(gate: Any) -> tuple[Any, ...]:
    return gate.name, list(map(str, gate.wires)), [np.round(x, 12).tolist() for x in gate.data]


def modelled_hardware(device: Any) -> Hardware:
    """The coupling map of a `transpile` on the device, and the error rates of its noise model."""
    coupling = None
    for step in internals.transforms_of(device):
        if step.name == "transpile":
            given = step.kwargs["coupling_map"] if "coupling_map" in step.kwargs else step.args[0]
            coupling = tuple(nx.Graph(given).edges)
    if (model := internals.qiskit_noise(device)) is not None:
        return Hardware(*_aer_errors(model), coupling)
    if not internals.is_transformed(device):
        return Hardware()
    pair = list(coupling[0] if coupling else (device.wires or (0, 1))[:2])
    with qp.QueuingManager.stop_recording():
        readout = qp.counts(wires=pair)
        idle, once, twice = (_preprocessed(device, [qp.CNOT(pair)] * n, readout) for n in range(3))
    # The difference leaves out the noise of preparation and readout.
    fidelity = _process_fidelity(twice, pair) / _process_fidelity(once, pair)
    flips = _flips([gate for gate in idle if gate.wires.tolist() == pair[:1]])
    return Hardware(max(4 / 5 * (1 - fidelity), 0.0), flips, coupling)


def _process_fidelity(gates: list[Any], pair: list[Any]) -> float:
    """That of all channels on the pair, to first order in their errors."""
    channels = [g for g in gates if isinstance(g, qp.operation.Channel) and set(g.wires) <= {*pair}]
    traces = [[abs(np.trace(k) / len(k)) ** 2 for k in g.kraus_matrices()] for g in channels]
    return float(np.prod([sum(one) for one in traces]))


def _flips(gates: list[Any]) -> tuple[float, float]:
    """P(1 given 0) and P(0 given 1) after these channels on one wire."""
    transitions = np.eye(2)
    for gate in gates:
        if isinstance(gate, qp.operation.Channel):
            transitions = sum(abs(kraus) ** 2 for kraus in gate.kraus_matrices()) @ transitions
    # PennyLane shifts the strength of a channel by 1e-14.
    return round(float(transitions[1, 0]), 12), round(float(transitions[0, 1]), 12)


def _aer_errors(model: Any) -> tuple[float, tuple[float, float]]:
    """The mean errors of CNOTs and of readouts in one of Aer's noise models."""
    from qiskit.quantum_info import average_gate_fidelity
    from qiskit_aer.noise import QuantumError

    gates, readouts = [], []
    for error in model.to_dict()["errors"]:
        if error["type"] == "roerror":
            readouts.append((error["probabilities"][0][1], error["probabilities"][1][0]))
        elif {"cx", "cz", "ecr"} & set(error["operations"]):
            gates.append(
                1 - average_gate_fidelity(QuantumError.from_dict(error).to_quantumchannel())
            )
    up, down = np.mean(readouts or [(0, 0)], axis=0).tolist()
    return max(float(np.mean(gates or [0])), 0.0), (up, down)
