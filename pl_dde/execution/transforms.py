"""The tapes that a device runs for one circuit, after its transforms, and the way back.

PennyLane applies a device's transforms after the device's own preprocessing, which drops
barriers. Here they come first, so that a compiling transform sees the barriers, and so that the
device can still decompose what a transform makes.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pennylane as qp
from scipy.linalg import hadamard

from pl_dde.circuits.circuit import Circuit
from pl_dde.circuits.counts import CircuitResult, decoder_of, from_counts
from pl_dde.circuits.tapes import mean_of, needs_outcomes, to_counts, to_result, to_tape
from pl_dde.data.resources import Resources
from pl_dde.execution import internals, plugins
from pl_dde.execution.batches import RefusedError
from pl_dde.pauli import PauliWord
from pl_dde.problem.operators import Wires

# Small against any shot noise, and large against rounding.
_DIFFERENCE_STEP = 1e-6

_Combine = Callable[[Sequence[Any]], Any]


@dataclass(frozen=True, eq=False)
class Expansion:
    """A circuit's tapes, and the function that makes one result of theirs."""

    circuit: Circuit
    tapes: Sequence[Any]
    combine: _Combine = lambda results: results[0]

    def read(self, results: Sequence[Any], sampled_with: int = 0) -> CircuitResult:
        """The circuit's result, from however many shots came."""
        if not self.circuit.shots:
            is_combined = len(results) > 1
            result = self.combine(results)
            return to_result(
                self.circuit, result, sampled_with=sampled_with, expectations=is_combined
            )
        # A transform that does arithmetic on results fails on counts, in any way it likes.
        with suppress(Exception):
            if isinstance(counts := self.combine(results), Mapping):
                results = [counts]
        decoder = decoder_of(self.circuit)
        parts = [from_counts(self.circuit, to_counts(decoder, counts)) for counts in results]
        return parts[0] if len(parts) == 1 else self._combined(parts)

    def _combined(self, parts: Sequence[CircuitResult]) -> CircuitResult:
        """Give the transform means for counts, and carry their noise through it to first order."""
        constants = decoder_of(self.circuit).constants
        means = np.array([part.means - constants for part in parts])

        def combined(means: Any) -> Any:
            return np.array([np.asarray(self.combine(list(column))).item() for column in means.T])

        steps = _DIFFERENCE_STEP * np.eye(len(parts))[:, :, None]
        slopes = [(combined(means + s) - combined(means - s)) / (2 * s.max()) for s in steps]
        shots = sum(part.shots for part in parts)
        terms = [
            np.outer(s, s) * p.covariance / p.shots for s, p in zip(slopes, parts, strict=True)
        ]
        return CircuitResult(shots, combined(means) + constants, shots * np.sum(terms, axis=0))


def expand(device: Any, circuit: Circuit, wires: Wires, *, compiles: bool) -> Expansion:
    """The circuit's tapes on a device, which may have a compiler of its own."""
    if not circuit.shots and needs_outcomes(circuit) and not plugins.can_sample(device):
        return _through_means(device, circuit, wires)
    try:
        return _transformed(device, circuit, to_tape(circuit, wires), compiles)
    except NotImplementedError as error:
        if circuit.shots or needs_outcomes(circuit):
            raise RefusedError(
                f"A transform of the device refuses the circuits: {error}"
            ) from error
    # `transpile` takes no products of Z.
    return expand(device, replace(circuit, needs_counts=True), wires, compiles=compiles)


def is_barrier(gate: Any) -> bool:
    """Folding leaves the adjoints of barriers as they are."""
    return gate.name in ("Barrier", "Adjoint(Barrier)")


def with_barriers(tape: Any, form: Callable[[list[Any]], list[Any]]) -> Any:
    """The tape with each run of barriers in the `form`, which is a function of their wires."""
    if not any(map(is_barrier, tape.operations)):
        return tape
    gates: list[Any] = []
    known: dict[tuple[Any, ...], list[Any]] = {}
    for found, group in groupby(tape.operations, is_barrier):
        run = list(group)
        if found:
            wires = tuple(dict.fromkeys(wire for gate in run for wire in gate.wires.labels))
            known[wires] = known.get(wires) or form(list(wires))
        gates += known[wires] if found else run
    return qp.tape.QuantumScript(gates, tape.measurements, tape.shots, trainable_params=[])


def one_barrier(wires: list[Any]) -> list[Any]:
    """The form that compilers know."""
    return [qp.Barrier(wires=wires)]


def no_barrier(wires: list[Any]) -> list[Any]:
    """The form for whatever would take a barrier for a gate."""
    return []


def _barrier_on_each(wires: list[Any]) -> list[Any]:
    """The form for transforms: `transpile` would route a barrier on two wires, and refuse more."""
    return [qp.Barrier(wires=[wire]) for wire in wires]


def cost_of(tapes: Sequence[Any], largest: Resources | None = None) -> Resources:
    """What the tapes cost. Their gates are counted unless the `largest` of them is known."""
    if largest is None:
        largest = sum(map(_size, tapes), Resources())
    shots = sum(tape.shots.total_shots or 0 for tape in tapes)
    return replace(largest, circuits=len(tapes), shots=shots)


def _size(tape: Any) -> Resources:
    pairs = [gate.wires.labels for gate in tape.operations if _is_two_qubit_gate(gate)]
    depths = dict.fromkeys(tape.wires, 0)
    for one, other in pairs:
        depths[one] = depths[other] = max(depths[one], depths[other]) + 1
    return Resources(0, 0, len(depths), len(pairs), max(depths.values()))


def _is_two_qubit_gate(gate: Any) -> bool:
    return len(gate.wires) == 2 and not (is_barrier(gate) or isinstance(gate, qp.operation.Channel))


def _transformed(device: Any, circuit: Circuit, tape: Any, compiles: bool) -> Expansion:
    steps = _in_working_order(internals.transforms_of(device))
    if not steps:
        return Expansion(circuit, [tape])
    if compiles and any(step.folds for step in steps):
        # Otherwise the device's compiler would undo the folding.
        seam = one_barrier(list(tape.wires))
        tape = tape.copy(operations=[*seam, *tape.operations, *seam])
    tapes, functions = [with_barriers(tape, _barrier_on_each)], []
    for step in steps:
        if step.adds_noise:
            tapes = [with_barriers(tape, no_barrier) for tape in tapes]
        keywords = dict(step.kwargs)
        if keywords.get("basis_set"):
            keywords["basis_set"] = [*keywords["basis_set"], "Barrier"]
        tapes, function = step.transform(tuple(tapes), *step.args, **keywords)
        functions.append(function)

    def combine(results: Sequence[Any]) -> Any:
        for function in reversed(functions):
            results = function(tuple(results))
        return results[0]

    return Expansion(circuit, tapes, combine)


def _in_working_order(steps: list[internals.DeviceTransform]) -> list[internals.DeviceTransform]:
    """Channels cannot be folded, and noise is meant to act on the folded gates."""
    start = next((index for index, step in enumerate(steps) if step.adds_noise), len(steps))
    return steps[:start] + sorted(steps[start:], key=lambda step: not step.folds)


def _through_means(device: Any, circuit: Circuit, wires: Wires) -> Expansion:
    """For a device without `probs`: they are the Walsh transform of the means of all Z words."""
    qubits = decoder_of(circuit).qubits[::-1]
    masks = [
        sum(1 << qubit for place, qubit in enumerate(qubits) if index >> place & 1)
        for index in range(1, 2 ** len(qubits))
    ]
    means = [mean_of(PauliWord(z=mask), tuple(wires)) for mask in masks]
    inner = _transformed(device, circuit, to_tape(circuit, wires).copy(measurements=means), False)

    def combine(results: Sequence[Any]) -> Any:
        values = np.append(1.0, np.real(inner.combine(results)))
        return hadamard(len(values), np.int8) @ values / len(values)

    return replace(inner, combine=combine)
