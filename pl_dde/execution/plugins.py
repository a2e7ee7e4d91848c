"""What sets devices apart: what each can do, what it may cost, and what it gets wrong."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pennylane as qp

from pl_dde.execution.internals import (
    is_qiskit_statevector,
    is_transformed,
    layers,
    name_of,
    qiskit_backend,
    qiskit_noise,
    untransformed,
)

_QISKIT_SHOTS = 1024
_QISKIT_SIMULATORS = ("qiskit_aer.", ".fake_provider.", ".basic_provider.")
_EXACT_PACKAGES = (
    "pennylane.devices.",
    "pennylane_lightning.",
    "pennylane_cirq.",
    "pennylane_qulacs.",
    "pennylane_qiskit.",
    "braket.pennylane_plugin.",
)
_STATE_RANKS = {
    "braket.local.qubit": 1,
    "cirq.mixedsimulator": 2,
    "cirq.simulator": 1,
    "default.mixed": 2,
    "default.qubit": 1,
    "lightning.qubit": 1,
    "qiskit.aer": 1,
    "qulacs.simulator": 1,
}
_LOCAL_PACKAGES = ("pennylane", "pennylane_lightning", "pennylane_qulacs", "pennylane_cirq")


def as_device(value: Any) -> Any:
    """`value` with the interface of today's devices; `None` if it is no device."""
    if isinstance(value, qp.devices.Device):
        return value
    is_old_style = isinstance(value, qp.devices.LegacyDevice)
    return qp.devices.LegacyDeviceFacade(value) if is_old_style else None


def may_cost_money(device: Any) -> bool:
    """Whether the device comes from a plugin, and is not known to be a local simulator."""
    if state_rank(device) or name_of(device) == "qiskit.basicsim":
        return False
    packages = {kind.__module__.partition(".")[0] for kind in type(layers(device)[-1]).__mro__}
    return bool(packages & _plugin_packages())


def is_simulated(backend: Any) -> bool:
    """Whether a Qiskit backend is one of the simulators and fake machines that run here."""
    modules = [kind.__module__ for kind in type(backend).__mro__]
    return any(part in module for module in modules for part in _QISKIT_SIMULATORS)


def implicit_shots(device: Any) -> int | None:
    """The shots that the device is known to take when a circuit asks for none."""
    if device.shots:
        return int(device.shots.total_shots)
    if qiskit_backend(device) is not None and not is_qiskit_statevector(device):
        return _QISKIT_SHOTS
    return None


def state_rank(device: Any) -> int:
    """1 if the device simulates a state vector, 2 for a density matrix, and 0 if not known."""
    return _STATE_RANKS.get(name_of(device), 0)


def can_sample(device: Any) -> bool:
    """False for a device that meets shots with an error that explains nothing."""
    return name_of(device) != "default.tensor"


def is_known_exact(device: Any) -> bool:
    """Whether the device is exact unless it has `implicit_shots`. A subclass might not be."""
    return type(layers(device)[-1]).__module__.startswith(_EXACT_PACKAGES)


def keeps_gates(device: Any) -> bool:
    """Whether the device is a simulator that runs elementary gates as they are given."""
    return is_known_exact(device) and not is_transformed(device)


def takes_barriers(device: Any) -> bool:
    """Whether a barrier gets through the device's preprocessing."""
    tape = qp.tape.QuantumScript([qp.Barrier(wires=(device.wires or [0])[:1])], [qp.counts()], 1)
    try:
        tapes, _ = untransformed(device).preprocess_transforms()([tape])
    except qp.exceptions.DeviceError:
        return False
    return any(gate.name == "Barrier" for gate in tapes[0].operations)


def supports(device: Any, gate: Any) -> bool:
    """Whether the device under any transforms can apply the gate."""
    inner = layers(device)[-1]
    if isinstance(inner, qp.devices.LegacyDevice):
        return bool(inner.supports_operation(gate.name))
    try:
        inner.preprocess_transforms()([qp.tape.QuantumScript([gate], shots=1)])
    except qp.exceptions.DeviceError:
        return False
    return True


def needs_seed_per_circuit(device: Any) -> bool:
    """Whether one seed would give the circuits of a batch equal or overlapping random numbers."""
    return qiskit_backend(device) is not None


def refuse_known_faults(device: Any) -> None:
    """Refuse the settings with which a plugin returns wrong numbers without a word."""
    if qiskit_noise(device) is not None and is_qiskit_statevector(device):
        raise ValueError(
            "On a statevector backend, qiskit.aer draws all shots of a circuit from one random "
            "instance of the noise. Build the device with its default backend and method."
        )


def refuse_for_qnodes(device: Any) -> None:
    """The same for faults in a plugin's own `execute`, which `DeviceBackend` does not call."""
    if name_of(device) == "qiskit.remote" and list(device.wires) != list(range(len(device.wires))):
        raise ValueError(
            f"qiskit.remote is only right with the wires 0, 1, 2, ... in order, and the device "
            f"has {list(device.wires)}. Build it with wires={len(device.wires)}, and relabel "
            "the problem with qp.map_wires if needed."
        )


@cache
def _plugin_packages() -> set[str]:
    plugins = entry_points(group="pennylane.plugins")
    return {plugin.module.partition(".")[0] for plugin in plugins} - set(_LOCAL_PACKAGES)
