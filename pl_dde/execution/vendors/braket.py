"""Amazon Braket: one task for each program set, or for each circuit where there are no sets."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from pl_dde.execution import internals
from pl_dde.execution.jobs import Histogram, JobError, JobFailedError, JobLimits, Service

_CIRCUITS, _PROGRAM_SETS = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
# The SDK's own default for a batch of tasks.
_IN_QUEUE = 10


def braket_shot_limits(machine: Any) -> tuple[int | None, int | None]:
    """The fewest and the most shots that one of the SDK's devices takes for one circuit."""
    least, most = getattr(getattr(machine.properties, "service", None), "shotsRange", (0, 0))
    return least if least > 1 else None, most or None


class BraketService(Service):
    """Runs tasks on the device's `AwsDevice`, with its folder, polling and task options."""

    def __init__(self, device: Any) -> None:
        self._device = inner = internals.layers(device)[-1]
        settings = internals.braket_settings(device)
        assert settings is not None
        self._settings, properties = settings, settings.machine.properties
        self._action = properties.action[_CIRCUITS]
        self._tasks: dict[str, Any] = {}
        self.gates = inner.capabilities.operations
        self.shot_limits = braket_shot_limits(settings.machine)
        self._is_qpu = hasattr(getattr(properties, "paradigm", None), "connectivity")
        self._takes_barriers = "barrier" in map(str.lower, self._action.supportedOperations)
        # A simulator has no noise that cancelled gates would miss, and a verbatim box no compiler.
        self.keeps_barriers = self._takes_barriers or settings.verbatim or not self._is_qpu
        in_queue, sets = settings.max_parallel or _IN_QUEUE, properties.action.get(_PROGRAM_SETS)
        # The SDK drops these options from a program set.
        needs_tasks = any(
            map(settings.options.get, ("disable_qubit_rewiring", "device_parameters"))
        )
        self._uses_sets = sets is not None and not needs_tasks
        if self._uses_sets:
            least = getattr(sets, "minimumTotalShots", None) or 0
            self.limits = JobLimits(
                in_queue, sets.maximumExecutables, sets.maximumTotalShots, least_shots=least
            )
        else:
            self.limits = JobLimits(in_queue, circuits=1)

    def compile(
        self, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> tuple[Any, None]:
        from braket.program_sets import ProgramSet

        circuits = [self._circuit(tape, self._qubits(tape, layout)) for tape in tapes]
        shots, options = tapes[0].shots.total_shots, dict(self._settings.options)
        if self._is_pinned(tapes[0], layout):
            options["disable_qubit_rewiring"] = True
        task = circuits[0] if len(tapes) == 1 else ProgramSet(circuits, shots_per_executable=shots)
        return (task, options | {"shots": shots * len(tapes)}), None

    def submit(self, compiled: Any) -> str:
        (program, options), settings = compiled, self._settings
        task = settings.machine.run(
            program, s3_destination_folder=settings.folder, **settings.polling, **options
        )
        self._tasks[task.id] = task
        return str(task.id)

    def collect(
        self, job: str, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> list[Histogram | None]:
        # After an error in polling, the SDK's task only repeats that error. A new one asks again.
        task = self._tasks.pop(job, None) or self._task(job)
        if (result := task.result()) is None:
            if (state := task.state()) not in ("FAILED", "CANCELLED"):
                raise JobError(f"it is still {state.lower()} after poll_timeout_seconds")
            reason = task.metadata().get("failureReason", "no reason given")
            raise JobFailedError(f"ended as {state.lower()}: {reason}")
        entries = [result] if len(tapes) == 1 else [program[0] for program in result]
        return [
            _histogram(entry, tape, self._qubits(tape, layout))
            for entry, tape in zip(entries, tapes, strict=True)
        ]

    def cancel(self, job: str) -> None:
        self._task(job).cancel()

    def _task(self, job: str) -> Any:
        from braket.aws import AwsQuantumTask

        return AwsQuantumTask(job, self._settings.machine.aws_session, **self._settings.polling)

    def _is_pinned(self, tape: Any, layout: Mapping[Hashable, int] | None) -> bool:
        """Whether the tape can run on the layout's own qubits, without Braket's routing."""
        chosen = self._settings.options.get("disable_qubit_rewiring")
        if layout is None or chosen is not None:
            return bool(layout and chosen)
        connectivity = self._settings.machine.properties.paradigm.connectivity
        is_allowed = getattr(self._action, "disabledQubitRewiringSupported", False)
        if self._uses_sets or connectivity.fullyConnected or not is_allowed:
            return False
        graph = connectivity.connectivityGraph
        pairs = {
            g.wires.labels for g in tape.operations if g.name != "Barrier" and len(g.wires) > 1
        }
        qubits = ((str(layout[one]), str(layout[other])) for one, other in pairs)
        return all(b in graph.get(a, ()) or a in graph.get(b, ()) for a, b in qubits)

    def _qubits(self, tape: Any, layout: Mapping[Hashable, int] | None) -> dict[Hashable, int]:
        """The number that each of the tape's wires has in the task."""
        if layout is not None and self._is_pinned(tape, layout):
            return {wire: layout[wire] for wire in tape.wires}
        wires = list(layout or self._device.wires)
        if self._settings.noise_model is None:
            # Some machines want numbers without gaps. A noise model names the device's own.
            wires = [wire for wire in wires if wire in tape.wires]
        return {wire: number for number, wire in enumerate(wires)}

    def _circuit(self, tape: Any, qubits: Mapping[Hashable, int]) -> Any:
        from braket.circuits import Circuit, Instruction
        from braket.pennylane_plugin.translation import translate_operation

        circuit = Circuit()
        for wire in qubits.keys() - set(tape.wires):
            circuit.rz(qubits[wire], 0.0)
        for gate in tape.operations:
            targets = [qubits[wire] for wire in gate.wires]
            if gate.name != "Barrier":
                translated = translate_operation(gate, device=self._settings.machine)
                circuit.add_instruction(Instruction(translated, targets))
            elif self._takes_barriers and self._is_qpu:
                circuit.barrier(sorted(targets))
        if self._settings.noise_model is not None:
            circuit = self._settings.noise_model.apply(circuit)
        return Circuit().add_verbatim_box(circuit) if self._settings.verbatim else circuit


def _histogram(entry: Any, tape: Any, qubits: Mapping[Hashable, int]) -> Histogram | None:
    if getattr(entry, "measurements", None) is None:
        return None
    columns = [list(entry.measured_qubits).index(qubits[w]) for w in tape.measurements[0].wires]
    rows, counts = np.unique(np.asarray(entry.measurements)[:, columns], axis=0, return_counts=True)
    return {"".join(map(str, row)): int(n) for row, n in zip(rows.tolist(), counts, strict=True)}
