"""The machine behind a device: who it is, what it reports, and which of its qubits a run uses.

Calibrations change by the hour, and a resumed run must make the same circuits on the same qubits.
So a checkpoint keeps what was read and chosen at its first call.
"""

import hashlib
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp

from pl_dde._utils.warnings import DeviceWarning, Message
from pl_dde.execution import internals, plugins
from pl_dde.execution.checkpoint import MACHINE_KEY, Checkpoint
from pl_dde.execution.chips import Chip, braket_chip, qiskit_chip
from pl_dde.execution.device_effects import modelled_hardware
from pl_dde.execution.devices import DeviceSource
from pl_dde.execution.hardware import Hardware
from pl_dde.execution.vendors import service_of
from pl_dde.execution.vendors.braket import braket_shot_limits
from pl_dde.execution.vendors.ibm import qiskit_shot_limits

# Where plugins keep the choice of machine and noise. Keys and tokens are under none of these.
_MACHINE_ATTRIBUTES = (
    *("backend", "backend_name", "machine", "target", "gateset", "compilation"),
    *("error_mitigation", "sharpen", "noise_model", "readout_err"),
)
# These say where a job is filed or how it is seeded, and not what it measures.
_INCIDENTAL_OPTIONS = frozenset(
    (
        *("default_shots", "environment", "max_execution_time", "memory", "num_processes"),
        *("seed_simulator", "seed_transpiler", "tags", "job_tags", "reservation_arn", "quiet"),
        *("logger", "callback"),
    )
)


def read_hardware(device: Any, n_qubits: int | None) -> Hardware:
    """See `Hardware.from_device`."""
    if plugins.as_device(device) is None and hasattr(device, "run"):
        is_qiskit = hasattr(device, "target")
        chip = qiskit_chip(device) if is_qiskit else braket_chip(device)
        least, most = qiskit_shot_limits(device) if is_qiskit else braket_shot_limits(device)
        figures = Hardware() if chip is None else _best_of(chip, _own_numbers(chip), n_qubits)
        return replace(figures, min_shots=least, max_shots=most)
    machine = Machine(DeviceSource(device, tuple(range(n_qubits or 2))))
    least, most = machine.shot_limits
    figures = machine.hardware(n_qubits) or modelled_hardware(machine.device)
    return replace(figures, min_shots=least, max_shots=most)


class Machine:
    """What a run knows of the machine behind its device.

    Attributes:
        device: A device to read settings from.
        warnings: What could not be checked against the checkpoint.

    Raises:
        ValueError: If the checkpoint was made on another machine, or with other options.
    """

    def __init__(self, source: DeviceSource, checkpoint: Checkpoint | None = None) -> None:
        self._source, self._checkpoint = source, checkpoint or Checkpoint(0)
        self.device = source.sample
        self.warnings: list[str] = []
        self._stored = self._checkpoint.get_json(MACHINE_KEY)
        self._record: dict[str, Any] = {"layout": [], "hardware": {}} | (self._stored or {})
        if self._checkpoint.path is not None:
            self._adopt(_option_digests(self.device))

    @cached_property
    def chip(self) -> Chip | None:
        if (backend := internals.qiskit_backend(self.device)) is not None:
            return qiskit_chip(internals.layers(self.device)[-1].compile_backend or backend)
        braket = internals.braket_settings(self.device)
        return None if braket is None else braket_chip(braket.machine)

    @cached_property
    def shot_limits(self) -> tuple[int | None, int | None]:
        """The fewest and the most shots that the device says it takes for one circuit."""
        service = service_of(self.device)
        return (None, None) if service is None else service.shot_limits

    def hardware(self, n_qubits: int | None) -> Hardware | None:
        """The figures of the best qubits, as they were when the checkpoint first asked."""
        kept = self._record["hardware"]
        if str(n_qubits) not in kept:
            kept[str(n_qubits)] = self._to_plain(self._read(n_qubits))
        return self._from_plain(kept[str(n_qubits)])

    def layout(self, wires: Sequence[Hashable], *, placed: bool) -> dict[Hashable, int] | None:
        """The qubit of each of these wires, and of all that had one before, for the whole run.

        Circuits that are `placed` follow the coupling of `hardware`. Others only need good qubits.
        """
        if self.chip is None:
            return None
        pinned = dict(self._record["layout"])
        needed = sorted(map(self._position, wires))
        if not pinned:
            own = self._source.wires
            every = range(max(needed) + 1 if own is None else len(own))
            is_whole = placed or self._chosen_by_user or service_of(self.device) is None
            pinned = self._first_layout(every if is_whole else needed)
        if missing := [position for position in needed if position not in pinned]:
            more = self.chip.extended(list(pinned.values()), len(pinned) + len(missing))
            pinned.update(zip(missing, more[len(pinned) :], strict=True))
        self._record["layout"] = [list(item) for item in sorted(pinned.items())]
        return {self._wire(position): qubit for position, qubit in self._record["layout"]}

    def numbered_layout(self, hardware: Hardware | None) -> dict[Hashable, int] | None:
        """Each qubit under its own number, if the coupling names qubits and not device wires."""
        named = {wire for pair in getattr(hardware, "coupling", None) or () for wire in pair}
        if named <= set(self._source.wires or range(len(named))) or self.chip is None:
            return None
        return {q: q for q in self.chip.qubits} if named <= set(self.chip.qubits) else None

    def save(self) -> None:
        """Put what was read and chosen into the checkpoint, before any circuit depends on it."""
        record = {**self._record, "hardware": dict(self._record["hardware"])}
        if record != self._stored:
            self._checkpoint.put_json(MACHINE_KEY, record)
            self._stored = record

    def _adopt(self, options: dict[str, str]) -> None:
        theirs = self._record.setdefault("options", options)
        if changed := [name for name in options | theirs if options.get(name) != theirs.get(name)]:
            raise ValueError(
                f"The checkpoint {self._checkpoint.path} belongs to a different problem: this "
                f"call's device differs in {', '.join(changed)}. It was left untouched. Repeat the "
                "call that made it, or choose another path."
            )
        # The name of a simulator tells its noise, but not that of a vendor's device.
        is_vendor = plugins.may_cost_money(self.device) or internals.braket_settings(self.device)
        if self._checkpoint.version == 1 and (is_vendor or _machine_options(self.device)):
            text = (
                f"The checkpoint {self._checkpoint.path} has format version 1, which does not say "
                "on which machine or with which options its circuits ran. Its data are taken for "
                "this device's. If they are another's, such as a simulator's, choose another path."
            )
            self.warnings.append(Message(DeviceWarning, text))

    def _read(self, n_qubits: int | None) -> Hardware | None:
        least, most = self.shot_limits
        if self.chip is None:
            return Hardware(min_shots=least, max_shots=most) if least else None
        width = n_qubits or len(self.chip.qubits)
        wires = self._source.wires or range(min(width, len(self.chip.qubits)))
        layout = self.layout(wires, placed=True) or {}
        figures = _best_of(self.chip, {qubit: wire for wire, qubit in layout.items()}, n_qubits)
        return replace(figures, min_shots=least, max_shots=most)

    @cached_property
    def _chosen_by_user(self) -> list[int]:
        """The qubit of each of the device's wires, where its options say so."""
        if internals.qiskit_backend(self.device) is not None:
            chosen = internals.qiskit_compiler_options(self.device).get("initial_layout")
            return [] if chosen is None else list(map(int, chosen))
        braket = internals.braket_settings(self.device)
        if self.chip is None or braket is None or not braket.options.get("disable_qubit_rewiring"):
            return []
        # The plugin then puts wire i on qubit i, which fails on a chip that counts from 1.
        numbers = list(range(len(self.device.wires)))
        return numbers if set(numbers) <= set(self.chip.qubits) else []

    def _first_layout(self, positions: Sequence[int]) -> dict[int, int]:
        assert self.chip is not None
        every = self.chip.qubits
        if len(positions) > len(every):
            raise ValueError(f"The device needs {len(positions)} qubits, and has {len(every)}.")
        is_full = len(positions) == len(every)
        qubits = self._chosen_by_user or (every if is_full else self.chip.best(len(positions)))
        return dict(zip(positions, qubits, strict=False))

    def _position(self, wire: Any) -> int:
        own = self._source.wires
        return int(wire) if own is None else own.index(wire)

    def _wire(self, position: int) -> Hashable:
        own = self._source.wires
        return position if own is None else own[position]

    def _to_plain(self, hardware: Hardware | None) -> dict[str, Any] | None:
        if hardware is None:
            return None
        pairs = [list(map(self._position, pair)) for pair in hardware.coupling or ()]
        readout = np.asarray(hardware.readout_error).tolist()
        return asdict(hardware) | {"coupling": pairs, "readout_error": readout}

    def _from_plain(self, plain: dict[str, Any] | None) -> Hardware | None:
        if plain is None:
            return None
        pairs = [tuple(map(self._wire, pair)) for pair in plain["coupling"]]
        fields: dict[str, Any] = plain | {"coupling": pairs or None}
        return Hardware(**fields)


def _own_numbers(chip: Chip) -> dict[int, Hashable]:
    return {qubit: qubit for qubit in chip.qubits}


def _best_of(chip: Chip, wires: Mapping[int, Hashable], count: int | None) -> Hardware:
    if count is None and len(wires) == len(chip.qubits):
        chip = chip.without_outliers()
        return chip.hardware({qubit: wires[qubit] for qubit in chip.qubits})
    chosen = set(wires if count is None or count >= len(wires) else chip.best(count, wires))
    kept = {qubit: wire for qubit, wire in wires.items() if qubit in chosen}
    return chip.hardware(kept, is_choice=len(kept) < len(wires))


def _machine_options(device: Any) -> dict[str, Any]:
    """The settings that decide what the device measures, besides its name and transforms."""
    inner = internals.layers(device)[-1]
    if (braket := internals.braket_settings(device)) is not None:
        options = {"machine": getattr(braket.machine, "arn", braket.machine.name)}
        options |= {"noise_model": braket.noise_model, "verbatim": braket.verbatim}
        options |= braket.options
    elif internals.qiskit_backend(device) is not None:
        options = internals.qiskit_compiler_options(device) | internals.qiskit_run_options(device)
        if inner.compile_backend not in (None, inner.backend):
            options["compile_backend"] = inner.compile_backend.name
    else:
        options = {name: vars(inner).get(name) for name in _MACHINE_ATTRIBUTES}
    return _essential(options)


def _essential(options: Mapping[str, Any]) -> dict[str, Any]:
    kept = {
        name: _essential(value) or None if isinstance(value, Mapping) else value
        for name, value in options.items()
        if name not in _INCIDENTAL_OPTIONS
    }
    return {name: value for name, value in kept.items() if value is not None}


def _option_digests(device: Any) -> dict[str, str]:
    """A digest of each setting, so that no value of the user's stands in the file."""
    options = _machine_options(device)
    if steps := internals.transforms_of(device):
        options["transforms"] = [(step.name, step.args, step.kwargs) for step in steps]
    backend = internals.qiskit_backend(device)
    if backend is not None and plugins.is_simulated(backend) and (chip := qiskit_chip(backend)):
        # Simulated backends share names, and their errors never change.
        options["backend"] = sorted(chip.gate_errors.items()), sorted(chip.readout_errors.items())
    return {name: hashlib.sha256(_text(v).encode()).hexdigest()[:16] for name, v in options.items()}


def _text(value: Any) -> str:
    """A text that is the same for equal settings in any process."""
    if isinstance(value, Mapping):
        return str(sorted((str(k), _text(v)) for k, v in value.items() if k != "id"))
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist())
    if isinstance(value, list | tuple | range | set | frozenset):
        parts = list(map(_text, value))
        return str(sorted(parts) if isinstance(value, set | frozenset) else parts)
    if isinstance(value, qp.NoiseModel):
        return "NoiseModel"  # Its effect on the gates is in the device's name.
    if hasattr(value, "to_dict"):
        return _text(value.to_dict())
    if hasattr(value, "edges"):
        return _text(list(value.edges))
    if isinstance(name := getattr(value, "name", None) or getattr(value, "__name__", None), str):
        return name
    return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))
