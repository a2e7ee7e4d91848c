"""What sets devices apart: how they are seeded, whether they are exact, and what they get wrong.

PennyLane has no interface for most of this, so this module alone reads devices' attributes.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pennylane as qp

from pl_dde.problem.operators import Wires

_QISKIT_SHOTS = 1024
_UNSEEDABLE = ("braket.", "ionq.")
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

_global_stream_lock = threading.Lock()


def as_device(value: Any) -> Any:
    """`value` with the interface of today's devices; `None` if it is no device."""
    if isinstance(value, qp.devices.Device):
        return value
    is_old_style = isinstance(value, qp.devices.LegacyDevice)
    return qp.devices.LegacyDeviceFacade(value) if is_old_style else None


def layers(device: Any) -> list[Any]:
    """The device, and what it wraps: a transform or an old-style plugin each add a layer."""
    inner = vars(device).get("_original_device")
    if inner is None and isinstance(device, qp.devices.LegacyDeviceFacade):
        inner = device.target_device
    return [device] if inner is None else [device, *layers(inner)]


def name_of(device: Any) -> str:
    """The name under which PennyLane builds the device."""
    return str(getattr(layers(device)[-1], "short_name", device.name))


def describe(device: Any, wires: Wires) -> str:
    """The device's name, with its backend and a digest of its noise if it has any."""
    description, noise = name_of(device), []
    if (backend := _qiskit_backend(device)) is not None:
        description += f" on {backend.name}"
        if (model := _qiskit_noise(device)) is not None:
            # Each error also has a random id.
            noise = [{**error, "id": None} for error in model.to_dict()["errors"]]
    if _is_transformed(device):
        noise += _transformed_gates(device, device.wires or wires)
    if noise:
        description += f" with noise {hashlib.sha256(repr(noise).encode()).hexdigest()[:8]}"
    return description


def refuse_known_faults(device: Any) -> None:
    """Refuse the settings with which a plugin returns wrong numbers without a word."""
    if name_of(device) == "qiskit.remote" and list(device.wires) != list(range(len(device.wires))):
        raise ValueError(
            f"qiskit.remote is only right with the wires 0, 1, 2, ... in order, and the device "
            f"has {list(device.wires)}. Build it with wires={len(device.wires)}, and relabel "
            "the problem with qp.map_wires if needed."
        )
    if _qiskit_noise(device) is not None and _is_qiskit_statevector(device):
        raise ValueError(
            "On a statevector backend, qiskit.aer draws all shots of a circuit from one random "
            "instance of the noise. Build the device with its default backend and method."
        )


def implicit_shots(device: Any) -> int | None:
    """The shots that the device is known to take when a circuit asks for none."""
    if device.shots:
        return int(device.shots.total_shots)
    if _qiskit_backend(device) is not None and not _is_qiskit_statevector(device):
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
    return _qiskit_backend(device) is not None


def own_entropy(device: Any) -> int | None:
    """A draw from the generator of a device instance, so that a call without `seed` follows it."""
    if not isinstance(device, qp.devices.Device):
        return None
    rng = vars(layers(device)[-1]).get("_rng")
    return int(rng.integers(2**63)) if isinstance(rng, np.random.Generator) else None


@contextmanager
def seeded(device: Any, rng: np.random.Generator) -> Iterator[None]:
    """Make the device draw from `rng` for a while, as far as it can be seeded."""
    with ExitStack() as stack:
        for layer in layers(device):
            if isinstance(vars(layer).get("_rng"), np.random.Generator):
                # Lightning's state holds on to the old generator, and a JAX key would overrule it.
                stale = {"_statevector": None, "_prng_key": None, "_prng_seed": None}
                stack.enter_context(swapped(layer, _rng=rng, **stale))
        inner = layers(device)[-1]
        seed = int(rng.integers(2**62))
        if _qiskit_backend(device) is not None:
            stack.enter_context(swapped(inner, **_qiskit_seeds(inner, seed)))
        if hasattr(simulator := vars(inner).get("_simulator"), "_prng"):
            stack.enter_context(swapped(simulator, _prng=_old_style_stream(seed)))
        elif isinstance(inner, qp.devices.LegacyDevice) and not name_of(device).startswith(
            _UNSEEDABLE
        ):
            stack.enter_context(_global_stream(seed))
        yield


def portable(device: Any) -> Callable[[], Any]:
    """A picklable function that makes the device again, without what it has gathered in use."""
    if _is_transformed(device):
        raise TypeError("a device with a noise model or another transform cannot be pickled")
    inner = layers(device)[-1]
    with swapped(inner, _statevector=None, tracker=qp.Tracker()):
        pickled = cloudpickle.dumps(inner)
    return partial(cloudpickle.loads, pickled)


@contextmanager
def swapped(target: Any, **values: Any) -> Iterator[None]:
    """Replace those of the attributes that the target has, and put them back afterwards."""
    attributes = vars(target)
    saved = {name: attributes[name] for name in values if name in attributes}
    attributes.update({name: values[name] for name in saved})
    try:
        yield
    finally:
        attributes.update(saved)


def _is_transformed(device: Any) -> bool:
    return "_original_device" in vars(device)


def _old_style_stream(seed: int) -> np.random.RandomState:
    return np.random.RandomState(np.random.MT19937(seed))


@contextmanager
def _global_stream(seed: int) -> Iterator[None]:
    """Old-style simulators sample from NumPy's global stream."""
    with _global_stream_lock:
        saved = np.random.get_state()  # noqa: NPY002
        np.random.set_state(_old_style_stream(seed).get_state())  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(saved)  # noqa: NPY002


def _qiskit_backend(device: Any) -> Any:
    return getattr(layers(device)[-1], "backend", None) if "qiskit." in name_of(device) else None


def _qiskit_noise(device: Any) -> Any:
    options = getattr(_qiskit_backend(device), "options", None)
    return getattr(options, "noise_model", None)


def _is_qiskit_statevector(device: Any) -> bool:
    return bool(getattr(layers(device)[-1], "_is_state_backend", False))


def _qiskit_seeds(device: Any, seed: int) -> dict[str, Any]:
    """The device's options with seeds added. Hardware takes a seed for its transpiler only."""
    routing = {"seed_transpiler": seed}
    if hasattr(device, "run_args"):
        return {
            "run_args": device.run_args | {"seed_simulator": seed},
            "transpile_args": routing | device.transpile_args,
        }
    options = {"_transpile_args": routing | device._transpile_args}
    if device.service is None:
        simulator = device._kwargs.get("simulator", {}) | {"seed_simulator": seed}
        others = {name: value for name, value in device._kwargs.items() if name != "seed_simulator"}
        options["_kwargs"] = others | {"simulator": simulator}
    return options


def _transformed_gates(device: Any, wires: Wires) -> list[Any]:
    """What the device's transforms make of each elementary gate, which tells noise models apart."""
    with qp.QueuingManager.stop_recording():
        gates = [gate(wires=[wire]) for wire in wires for gate in (qp.Hadamard, qp.S, qp.PauliX)]
        gates += [gate(1.0, wires=[wire]) for wire in wires for gate in (qp.RX, qp.RY, qp.RZ)]
        gates += [qp.CNOT([one, other]) for one in wires for other in wires[:8] if one != other]
        tape = qp.tape.QuantumScript(gates, [qp.counts(wires=list(wires))], shots=1)
        tapes, _ = device.preprocess_transforms()([tape])
    return [
        (
            gate.name,
            list(map(str, gate.wires)),
            [np.round(value, 12).tolist() for value in gate.data],
        )
        for tape in tapes
        for gate in tape.operations
    ]
