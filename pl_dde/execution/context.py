"""The circumstances of one call of a public function."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pl_dde.circuits.circuit import LogicalCircuit
from pl_dde.circuits.counts import CircuitResult
from pl_dde.circuits.synthesis import Ladders, Synthesis
from pl_dde.execution.backend import Backend
from pl_dde.execution.checkpoint import Checkpoint
from pl_dde.execution.hardware import Hardware


@dataclass(frozen=True, eq=False)
class RunContext:
    """Where a call gets its random numbers, runs its circuits and keeps its work.

    Attributes:
        rng: The source of every random number that no device draws.
        checkpoint: Keeps finished work.
        backend: Runs circuits; `None` if their outcomes are drawn from exact states.
        shots: Shots for each circuit, if all have the same number.
        has_shot_noise: Whether the correlators will be measured with shots of any kind.
        progress: As for `distill`.
        may_simulate: False with a backend and in a plan, where no result may come from a state
            vector.
        synthesis: Lowers rotations to gates.
        hardware: The machine to plan for, if any is known.
        is_hardware_given: Whether `hardware` is the user's, and not what the device reports.
        budget: The shots that the evolution and the correlators may take together, if limited.
        expects_noise: Whether the machine is taken to be noisy, so that decay is corrected.
        is_plan: Whether the circuits are only handed out.
    """

    rng: np.random.Generator
    checkpoint: Checkpoint
    backend: Backend | None = None
    shots: int | None = None
    has_shot_noise: bool = False
    progress: bool | None = None
    may_simulate: bool = True
    synthesis: Synthesis = field(default_factory=Ladders)
    hardware: Hardware | None = None
    is_hardware_given: bool = False
    budget: int | None = None
    expects_noise: bool = False
    is_plan: bool = False

    @property
    def resumes_version_1(self) -> bool:
        """Whether the run must repeat the choices and the circuits in `pl_dde.version1`."""
        return self.checkpoint.version == 1

    @property
    def resumes_before_version_3(self) -> bool:
        """Whether noisy variational equations must be treated as they were in older checkpoints."""
        return self.checkpoint.version < 3

    def run(
        self,
        circuits: Iterable[LogicalCircuit],
        *,
        total: int | None = None,
        label: str | None = None,
    ) -> Iterator[CircuitResult]:
        """Lower the circuits and run them on the backend."""
        assert self.backend is not None
        return self.backend.run(map(self.synthesis.lower, circuits), total=total, label=label)
