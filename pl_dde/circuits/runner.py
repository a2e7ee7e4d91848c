"""Run circuits on a PennyLane device, in batches."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pl_dde.circuits.circuit import Circuit, Tally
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

    @property
    def description(self) -> str:
        """Names the device for results and checkpoints; the same in any process."""
        raise NotImplementedError

    def run(
        self, circuits: Iterable[Circuit], *, total: int | None = None, label: str | None = None
    ) -> Iterator[Tally]:
        """Yield each circuit's tally, in order. A `label` asks for a progress bar."""
        raise NotImplementedError
