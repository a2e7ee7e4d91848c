"""Every read and every replacement of a private attribute of a device or an executor.

PennyLane has no interface to a device's layers, options or seed. This module alone goes around
that, and tests/execution/test_internals.py fails when one of the attributes goes.
"""

import copy
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pennylane as qp

_UNSEEDABLE = ("braket.", "ionq.")


_global_stream_lock = threading.Lock()


class DeviceTransform(NamedTuple):
    """A transform that was applied to a device, with its arguments."""

    transform: Any
    args: Sequence[Any]
    kwargs: Mapping[str, Any]

    @property
    def name(self) -> str:
        return str(getattr(self.transform, "__name__", type(self.transform).__name__))

    @property
    def adds_noise(self) -> bool:
        return self.name in ("add_noise", "insert")

    @property
    def folds(self) -> bool:
        """Whether it repeats gates, with their inverses between, to amplify their noise."""
        return self.name in ("fold_global", "mitigate_with_zne")


class BraketSettings(NamedTuple):
    """What a Braket device was built with.

    Attributes:
        machine: The SDK's own device.
        options: Keywords for each task.
        polling: Keywords for waiting on a task.
    """

    machine: Any
    noise_model: Any
    verbatim: bool
    options: dict[str, Any]
    polling: dict[str, float]
    folder: Any
    max_parallel: int | None


def layers(device: Any) -> list[Any]:
    """The device, and what it wraps: a transform or an old-style plugin each add a layer."""
    inner = vars(device).get("_original_device")
    if inner is None and isinstance(device, qp.devices.LegacyDeviceFacade):
        inner = device.target_device
    return [device] if inner is None else [device, *layers(inner)]


def name_of(device: Any) -> str:
    """The name under which PennyLane builds the device."""
    inner = layers(device)[-1]
    return str(getattr(inner, "short_name", inner.name))


def is_transformed(device: Any) -> bool:
    """Whether a noise model or another transform was applied to the device."""
    return "_original_device" in vars(device)


def transforms_of(device: Any) -> list[DeviceTransform]:
    """The transforms on the device, in the order in which they were applied."""
    wrappers = filter(is_transformed, reversed(layers(device)))
    return [DeviceTransform(one.transform, one.targs, one.tkwargs) for one in wrappers]


def untransformed(device: Any) -> Any:
    """The device as it was before any transform."""
    return next(layer for layer in layers(device) if not is_transformed(layer))


def braket_settings(device: Any) -> BraketSettings | None:
    """`None` for a device of another plugin."""
    if name_of(device) not in ("braket.aws.qubit", "braket.local.qubit"):
        return None
    inner = layers(device)[-1]
    polling, folder = {}, None
    if name_of(device) == "braket.aws.qubit":
        polling["poll_timeout_seconds"] = inner._poll_timeout_seconds
        polling["poll_interval_seconds"] = inner._poll_interval_seconds
        folder = inner._s3_folder
    built_with = (inner._device, inner._noise_model, inner._verbatim, inner._run_kwargs)
    return BraketSettings(*built_with, polling, folder, inner._max_parallel)


def qiskit_backend(device: Any) -> Any:
    """The backend of a Qiskit device; `None` for any other."""
    return getattr(layers(device)[-1], "backend", None) if "qiskit." in name_of(device) else None


def qiskit_compiler_options(device: Any) -> dict[str, Any]:
    """The keywords that a Qiskit device gives to `transpile`."""
    inner = layers(device)[-1]
    return dict(inner.transpile_args if hasattr(inner, "run_args") else inner._transpile_args)


def qiskit_run_options(device: Any, seed: int | None = None) -> dict[str, Any]:
    """The options that a Qiskit device gives to its backend or sampler, seeded if it simulates."""
    inner = layers(device)[-1]
    if hasattr(inner, "run_args"):
        return dict(inner.run_args, seed_simulator=seed)
    options = dict(inner._kwargs)
    if inner.service is None:
        options.pop("seed_simulator", None)
        options["simulator"] = options.get("simulator", {}) | {"seed_simulator": seed}
    return options


def lightning_by_position(device: Any, n_wires: int) -> Any:
    """A context in which lightning has the wires 0, 1, ..., so that it need not copy each gate."""
    return _swapped(device, _wire_map=None, _wires=qp.wires.Wires(range(n_wires)))


def narrowed_fake(backend: Any, qubits: Collection[int]) -> Any:
    """One of IBM's fake machines, without the gate errors of other qubits than these.

    Each job would otherwise spend half a minute on the noise model of the whole chip.
    """
    calibration = vars(backend).get("_props_dict")
    if not calibration or backend.sim is not None:
        return backend
    narrowed = copy.copy(backend)
    gates = [gate for gate in calibration["gates"] if set(gate["qubits"]) <= set(qubits)]
    narrowed._props_dict = calibration | {"gates": gates}
    return narrowed


def qiskit_noise(device: Any) -> Any:
    """The noise model of a Qiskit device; `None` if there is none."""
    backend = qiskit_backend(device)
    # A fake machine's name tells its noise, and the option is only filled by its first job.
    if backend is None or "_props_dict" in vars(backend):
        return None
    return getattr(backend.options, "noise_model", None)


def is_qiskit_statevector(device: Any) -> bool:
    """Whether qiskit.aer runs on a backend that returns the state itself."""
    return bool(getattr(layers(device)[-1], "_is_state_backend", False))


def samples_by_markov_chain(device: Any) -> bool:
    """Whether lightning was built with ``mcmc=True``."""
    return bool(vars(layers(device)[-1]).get("_mcmc"))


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
        inner = layers(device)[-1]
        for layer in layers(device) + _held_simulators(device):
            if isinstance(vars(layer).get("_rng"), np.random.Generator):
                # Lightning's state holds on to the old generator, and a JAX key would overrule it.
                stale = {"_statevector": None, "_prng_key": None, "_prng_seed": None}
                stack.enter_context(_swapped(layer, _rng=rng, **stale))
        seed = int(rng.integers(2**62))
        if qiskit_backend(device) is not None:
            run = qiskit_run_options(device, seed)
            routing = {"seed_transpiler": seed} | qiskit_compiler_options(device)
            stack.enter_context(_swapped(inner, run_args=run, transpile_args=routing))
            stack.enter_context(_swapped(inner, _kwargs=run, _transpile_args=routing))
        if hasattr(simulator := vars(inner).get("_simulator"), "_prng"):
            stack.enter_context(_swapped(simulator, _prng=_old_style_stream(seed)))
        elif isinstance(inner, qp.devices.LegacyDevice) and not name_of(device).startswith(
            _UNSEEDABLE
        ):
            stack.enter_context(_global_stream(seed))
        yield


def on_qubits(device: Any, layout: Mapping[Any, int]) -> Any:
    """A context in which qiskit.aer puts each of its wires on the given qubit of its backend."""
    inner = layers(device)[-1]
    pinned = {"initial_layout": [layout[wire] for wire in device.wires]}
    return _swapped(inner, transpile_args=inner.transpile_args | pinned)


def portable(device: Any) -> Callable[[], Any]:
    """A picklable function that makes the device again, without what it has gathered in use."""
    if is_transformed(device):
        raise TypeError("a device with a noise model or another transform cannot be pickled")
    inner = layers(device)[-1]
    with _swapped(inner, _statevector=None, tracker=qp.Tracker()):
        pickled = cloudpickle.dumps(inner)
    return partial(cloudpickle.loads, pickled)


def dask_client(executor: Any) -> Any:
    """The client behind one of Dask's executors."""
    return executor._client


def pool_size(executor: Any) -> int | None:
    """The workers of a pool from the standard library."""
    return getattr(executor, "_max_workers", None)


@contextmanager
def _swapped(target: Any, **values: Any) -> Iterator[None]:
    """Replace those of the attributes that the target has, and put them back afterwards."""
    attributes = vars(target)
    saved = {name: attributes[name] for name in values if name in attributes}
    attributes.update({name: values[name] for name in saved})
    try:
        yield
    finally:
        attributes.update(saved)


def _held_simulators(device: Any) -> list[Any]:
    """A user's own device class often hands its work to a simulator that it holds."""
    attributes = vars(layers(device)[-1]).values()
    return [value for value in attributes if isinstance(value, qp.devices.Device)]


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
