"""The user's choices of how to get the correlators, checked and completed."""

from dataclasses import dataclass
from typing import Any

from pl_dde.core.checks import instance_of
from pl_dde.core.grid import TimeGrid
from pl_dde.evolution.base import Evolution
from pl_dde.measurement.protocol import HadamardTest
from pl_dde.measurement.shots import FixedShots, ShotPolicy, shot_policy
from pl_dde.workflow.jobs import chosen_evolution


@dataclass(frozen=True)
class Recipe:
    """How to get the correlators. The grid and the protocol stay `None` if not given."""

    evolution: Evolution
    grid: TimeGrid | None
    shots: ShotPolicy
    protocol: HadamardTest | None

    @classmethod
    def parse(
        cls,
        evolution: Evolution | None,
        grid: TimeGrid | None,
        shots: int | ShotPolicy | None,
        protocol: HadamardTest | None,
        *,
        needs_gates: bool,
    ) -> "Recipe":
        if grid is not None:
            instance_of("grid", grid, TimeGrid, "TimeGrid(20, 0.5)")
        if protocol is not None:
            instance_of("protocol", protocol, HadamardTest, "HadamardTest(layout='optimized')")
        return cls(
            chosen_evolution(evolution, needs_gates=needs_gates), grid, shot_policy(shots), protocol
        )

    @property
    def has_shots(self) -> bool:
        return self.shots != FixedShots(None)

    @property
    def shot_fields(self) -> dict[str, Any]:
        """What a `Job` knows about shots."""
        per_circuit = self.shots.shots if isinstance(self.shots, FixedShots) else None
        return {"shots": per_circuit, "has_shot_noise": self.has_shots}

    @property
    def description(self) -> dict[str, Any]:
        """For a dataset's record of how it was made."""
        protocol = None if self.protocol is None else repr(self.protocol)
        return {"evolution": repr(self.evolution), "shots": repr(self.shots), "protocol": protocol}
