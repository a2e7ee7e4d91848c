"""IBM's Qiskit Runtime, and any other backend of `qiskit.remote`: many circuits in one job."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from pl_dde.data.resources import Resources
from pl_dde.execution import internals, plugins
from pl_dde.execution.jobs import Histogram, JobFailedError, JobLimits, JobLostError, Service

# From quantum.cloud.ibm.com/docs/guides/job-limits. A job may also have 26.8 million instructions
# on each qubit. A two-qubit gate takes five, but circuits spread their gates over their qubits.
_JOB_SHOTS = 10**7
_JOB_GATES = 10**7
# A stage is nearly always one job. A few keep the machine busy when it is not.
_IN_QUEUE = 3

# Jobs that are not collected yet. Backends outside IBM's service have no other way to find them.
_open_jobs: dict[str, Any] = {}


def qiskit_shot_limits(backend: Any) -> tuple[int | None, int | None]:
    """The fewest and the most shots that a backend takes for one circuit."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return None, min(getattr(configuration, "max_shots", None) or _JOB_SHOTS, _JOB_SHOTS)


class IBMService(Service):
    """Runs the plugin's sampler, in the device's session or batch if it has one."""

    def __init__(self, device: Any) -> None:
        self._device = inner = internals.layers(device)[-1]
        self.gates = inner.operations
        circuits = inner.backend.max_circuits or np.inf
        self.limits = JobLimits(_IN_QUEUE, circuits, _JOB_SHOTS, _JOB_GATES, equal_shots=False)
        self.shot_limits = qiskit_shot_limits(inner.backend)
        self.is_free = inner.service is None and plugins.is_simulated(inner.backend)

    def compile(
        self, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> tuple[Any, Resources]:
        import qiskit

        wires = _in_order(tapes, layout)
        # Forking for each job costs more than it saves. One seed routes all circuits alike.
        options: dict[str, Any] = {"num_processes": 1, "seed_transpiler": 0}
        options |= internals.qiskit_compiler_options(self._device)
        if layout:
            options["initial_layout"] = list(layout.values())
        builder = _CircuitBuilder(wires)
        circuits = qiskit.transpile(
            list(map(builder.build, tapes)), backend=self._device.compile_backend, **options
        )
        pubs = [(one, None, t.shots.total_shots) for one, t in zip(circuits, tapes, strict=True)]
        return (self._sampler(circuits, seed), pubs), _size(circuits, tapes)

    def submit(self, compiled: Any) -> str:
        sampler, pubs = compiled
        job = sampler.run(pubs)
        _open_jobs[job.job_id()] = job
        return str(job.job_id())

    def collect(
        self, job: str, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> list[Histogram | None]:
        handle = _open_jobs.get(job) or self._find(job)
        try:
            results = handle.result()
        except Exception as error:
            if self._device.service is not None:
                _open_jobs.pop(job, None)  # The next call may bring other credentials.
            if getattr(status := handle.status(), "name", status) in ("ERROR", "CANCELLED"):
                raise JobFailedError(f"failed: {error}") from error
            raise
        _open_jobs.pop(job, None)
        wires = _in_order(tapes, layout)
        return [_histogram(one, tape, wires) for one, tape in zip(results, tapes, strict=True)]

    def cancel(self, job: str) -> None:
        (_open_jobs.pop(job, None) or self._find(job)).cancel()

    def _find(self, job: str) -> Any:
        from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

        if self._device.service is None:
            raise JobLostError("cannot be fetched, as the backend is not on IBM's service")
        try:
            return self._device.service.job(job)
        except RuntimeJobNotFound as error:
            raise JobLostError("is not known to the service") from error

    def _sampler(self, circuits: Sequence[Any], seed: int) -> Any:
        from pennylane_qiskit.qiskit_device import Sampler

        options, backend = internals.qiskit_run_options(self._device, seed), self._device.backend
        if plugins.is_simulated(backend):
            used = ({q for gate in one.data for q in gate.qubits} for one in circuits)
            places = {c.find_bit(q).index for c, qs in zip(circuits, used, strict=True) for q in qs}
            backend = internals.narrowed_fake(backend, places)
        sampler = Sampler(mode=self._device.session or backend)
        sampler.options.update(**options)
        return sampler


class _CircuitBuilder:
    """The plugin builds two whole circuits for each gate, and fails on barriers."""

    def __init__(self, wires: Sequence[Hashable]) -> None:
        import qiskit

        self._register = qiskit.QuantumRegister(len(wires), "q")
        self._qubits = dict(zip(wires, self._register, strict=True))
        self._instructions: dict[int, Any] = {}

    def build(self, tape: Any) -> Any:
        """Only the tape's own wires are measured, so a simulator can leave out all others."""
        import qiskit

        instructions = map(self._instruction, tape.operations)
        circuit = qiskit.QuantumCircuit.from_instructions(instructions, qubits=self._register)
        wires = [wire for wire in self._qubits if wire in tape.wires]
        circuit.add_register(self._register, bits := qiskit.ClassicalRegister(len(wires), "c"))
        circuit.measure([self._qubits[wire] for wire in wires], bits)
        return circuit

    def _instruction(self, gate: Any) -> Any:
        # Tapes share their gates, and outlive this builder.
        if id(gate) not in self._instructions:
            from pennylane_qiskit.converter import QISKIT_OPERATION_MAP
            from qiskit.circuit import CircuitInstruction

            qubits = [self._qubits[wire] for wire in gate.wires]
            arguments = [len(qubits)] if gate.name == "Barrier" else gate.parameters
            arguments = [np.asarray(argument).tolist() for argument in arguments]
            operation = QISKIT_OPERATION_MAP[gate.name](*arguments)
            # Qiskit numbers a matrix's qubits from the other end.
            qubits = qubits[::-1] if gate.name == "QubitUnitary" else qubits
            self._instructions[id(gate)] = CircuitInstruction(operation, qubits)
        return self._instructions[id(gate)]


def _size(circuits: Sequence[Any], tapes: Sequence[Any]) -> Resources:
    largest = max(circuits, key=lambda circuit: circuit.num_nonlocal_gates())
    depth = largest.depth(lambda gate: len(gate.qubits) == 2 and not gate.is_directive())
    width = max(len(tape.wires) for tape in tapes)
    return Resources(0, 0, width, largest.num_nonlocal_gates(), depth)


def _in_order(tapes: Sequence[Any], layout: Mapping[Hashable, int] | None) -> list[Hashable]:
    """The wires of a job, in the order of its qubits and of its bits."""
    return list(layout or sorted({wire for tape in tapes for wire in tape.wires}, key=str))


def _histogram(result: Any, tape: Any, wires: Sequence[Hashable]) -> Histogram:
    measured = [wire for wire in wires if wire in tape.wires]
    places = [-1 - measured.index(wire) for wire in tape.measurements[0].wires]
    histogram: Histogram = {}
    for bits, count in result.data.c.get_counts().items():
        outcome = "".join(bits[place] for place in places)
        histogram[outcome] = histogram.get(outcome, 0) + int(count)
    return histogram
