"""Run circuits on a PennyLane device, in batches."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np
import pennylane as qp

from pl_dde.circuits.circuit import Circuit, Tally
from pl_dde.circuits.tapes import to_tally, to_tape
from pl_dde.core.journal import Journal
from pl_dde.core.resources import Resources
from pl_dde.problem.operators import Wires


class Runner:
    """Runs all circuits of one job, so it can count, seed and checkpoint them.

    Args:
        device: A PennyLane device, its name, or a function that builds one.
        wires: The labels of the system's qubits. Ancillas go on spare wires of the device.
        seed: The root of the batches' seeds.
        executor: Where batches run; `None` for this process.
        journal: Keeps finished batches.
        progress: As for `distill`.

    Attributes:
        resources: The cost of everything run so far.
        warnings: Doubts about the device.
    """

    def __init__(
        self,
        device: Any,
        wires: Wires,
        *,
        seed: np.random.SeedSequence,
        executor: Any = None,
        journal: Journal | None = None,
        progress: bool | None = None,
    ) -> None:
        self.resources = Resources()
        self.warnings: list[str] = []
        self._wires = wires
        if isinstance(device, str):
            self._wires = tuple(range(len(wires)))
            device = qp.device(device, seed=np.random.default_rng(seed))
        self._device = device if isinstance(device, qp.devices.Device) else device()

    def require(self, n_qubits: int) -> None:
        """Refuse a device that lacks the wires for circuits of this width."""
        self._labels(n_qubits)

    def _labels(self, n_qubits: int) -> Wires:
        known = self._device.wires or range(n_qubits + len(self._wires))
        labels = (*self._wires, *(wire for wire in known if wire not in self._wires))
        if len(labels) < n_qubits:
            raise ValueError("The device has no spare wire for the ancilla. Add one.")
        return labels[:n_qubits]

    @property
    def description(self) -> str:
        """Names the device for results and checkpoints; the same in any process."""
        return str(self._device.name)

    def run(
        self, circuits: Iterable[Circuit], *, total: int | None = None, label: str | None = None
    ) -> Iterator[Tally]:
        """Yield each circuit's tally, in order. A `label` asks for a progress bar."""
        for _, group in groupby(circuits, lambda circuit: circuit.shots):
            while batch := list(islice(group, 32)):
                tapes = [to_tape(circuit, self._labels(circuit.n_qubits)) for circuit in batch]
                results = qp.execute(tapes, self._device, cache=False, interface=None)
                self.resources = sum((circuit.resources for circuit in batch), self.resources)
                yield from map(to_tally, batch, results)
