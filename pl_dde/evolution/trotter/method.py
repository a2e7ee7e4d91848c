"""Evolution by a product formula, as circuits or in the built-in simulation."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pl_dde.circuits.interferometer import Interferometer
from pl_dde.core.arrays import ComplexArray, RealArray
from pl_dde.core.checks import one_of, positive_number, whole_number
from pl_dde.core.dataset import Dataset, EnergyBand, EvolutionError
from pl_dde.core.grid import TimeGrid
from pl_dde.core.pauli import Rotation
from pl_dde.core.progress import progress_bar
from pl_dde.core.trajectory import Trajectory
from pl_dde.evolution.base import Evolution, Job, Propagator
from pl_dde.evolution.trotter.formula import ORDERS, formula_step, inverse
from pl_dde.evolution.spectral.band import require_trajectory, require_vectors, simulated_band
from pl_dde.evolution.trotter.stepping import SteppedCorrelators, Walk
from pl_dde.evolution.trotter.error import FormulaError
from pl_dde.problem.problem import Problem
from pl_dde.problem.states import digest

__all__ = ["Trotter"]

# The error that `steps=None` aims at where depth has a price, and the extra depth elsewhere.
_TOLERANCE = 1e-3
_SIMULATED_DEPTH = 4
_WORKING_VECTORS = 10
_MAX_PROBE_STEPS = 200


@dataclass(frozen=True)
class Trotter(Evolution):
    """A product formula over the terms ``c_j P_j`` of H, in their order. The default on a device.

    At order 1, a step of length ``s = dt / steps`` applies ``exp(-i c_j P_j s)`` for each term,
    the first term first. Order 2 goes through the terms and back with half the angles, and order 4
    is Suzuki's five such steps. Negative times use the inverse of the step, and the constant of H
    is an exact phase.

    Args:
        steps: Steps in each interval of the grid, or between neighbouring times of `evolve`.
            `None` chooses an even number for an error near 1e-3 on a device, with shots or with
            noise, and four times as many otherwise.
        order: 1, 2 or 4.
        noise: The probability of a depolarising error on each qubit of a rotation, after it.

    Example:
        >>> H = qp.Z(0) + 0.5 * qp.X(0)
        >>> result = dde.distill(H, "1", qp.Z(0), evolution=dde.Trotter(steps=20, order=4))
        >>> round(result.value, 5)
        -0.89443
    """

    steps: int | None = None
    order: int = 2
    noise: float = 0.0

    def __post_init__(self) -> None:
        if self.steps is not None:
            object.__setattr__(self, "steps", whole_number("steps", self.steps))
        object.__setattr__(self, "order", whole_number("order", self.order))
        one_of("order", self.order, ORDERS)
        object.__setattr__(self, "noise", positive_number("noise", self.noise, or_zero=True))
        if self.noise > 1:
            raise ValueError(f"noise is a probability and must be at most 1, not {self.noise}.")

    def _start(self, problem: Problem, job: Job) -> Propagator:
        if job.may_simulate:
            require_vectors(problem.n_qubits, _WORKING_VECTORS)
        return _TrotterPropagator(self, problem, job)


class _TrotterPropagator(Propagator):
    def __init__(self, formula: Trotter, problem: Problem, job: Job) -> None:
        super().__init__(problem, job)
        self._formula, self.has_gate_noise = formula, formula.noise > 0
        self._error = FormulaError(problem.hamiltonian, formula.order)
        self._simulations: dict[float, SteppedCorrelators] = {}
        self._generators: dict[float, float] = {}

    def band(self) -> EnergyBand:
        return self._band

    def correlators(self, grid: TimeGrid) -> Dataset:
        problem = self.problem
        if grid.dt not in self._simulations:
            walk = Walk(problem.state.vector(), self._step(grid.dt), self._steps(grid.dt))
            constant, progress = problem.hamiltonian.constant, self.job.progress
            self._simulations = {grid.dt: SteppedCorrelators(walk, grid.dt, constant, progress)}
        simulation = self._simulations[grid.dt]
        matrices = simulation.matrices([*problem.observables, problem.hamiltonian], grid)
        a = tuple(matrices[observable] for observable in problem.observables)
        return self.dataset(grid, a, simulation.overlaps(grid), matrices[problem.hamiltonian])

    def trajectory(self, times: RealArray) -> Trajectory:
        if self._formula.noise:
            raise ValueError(
                "evolution=Trotter(noise=...) gives mixed states, and a trajectory holds state "
                "vectors. Leave out noise=, or use measure() for the noisy correlators."
            )
        require_trajectory(self.problem.n_qubits, len(times))
        states = np.empty((len(times), 2**self.problem.n_qubits), complex)
        states[times == 0] = self.problem.state.vector()
        for sign in (1, -1):
            self._walk_outward(sign * times, sign, states)
        states *= np.exp(-1j * self.problem.hamiltonian.constant * times)[:, None]
        return Trajectory(times, partial(np.asarray, states))

    def interferometer(self, grid: TimeGrid) -> Interferometer:
        from pl_dde.evolution.trotter.circuits import TrotterInterferometer

        step, steps = self._step(grid.dt), self._steps(grid.dt)
        return TrotterInterferometer(self.problem, grid, step, steps, self._formula.noise)

    def error(self, grid: TimeGrid) -> EvolutionError:
        steps, order = self._steps(grid.dt), self._formula.order
        suggested = max(2 * steps, self._error.steps_for(grid.dt, _TOLERANCE))
        advice = f"Raise Trotter's steps from {steps} to about {suggested}"
        advice += ", or use order=2." if order == 1 else ", or use extrapolate_trotter."
        return EvolutionError(self._generator(grid.dt), advice=advice)

    def settings(self, grid: TimeGrid) -> dict[str, Any]:
        """The steps and the order, then what `extrapolate_trotter` must know of a run."""
        return {
            "steps": self._steps(grid.dt),
            "order": self._formula.order,
            "noise": self._formula.noise,
            **self._identity,
        }

    @cached_property
    def _identity(self) -> dict[str, Any]:
        problem, amplitudes = self.problem, self.problem.state.amplitudes()
        is_real = all(operator.is_real for operator in (problem.hamiltonian, *problem.observables))
        if amplitudes is not None:
            is_real &= not np.imag(list(amplitudes.values())).any()
        else:
            is_real &= self.job.may_simulate and not problem.state.vector().imag.any()
        return {"problem": digest(problem.fingerprints())[:12], "real": is_real}

    @cached_property
    def _band(self) -> EnergyBand:
        return simulated_band(self.problem) if self.job.may_simulate else super().band()

    def _generator(self, dt: float) -> float:
        steps = self._steps(dt)
        if not self.job.may_simulate:
            return self._error.generator(dt / steps)
        if dt not in self._generators:
            vector, later = self.problem.state.vector(), min(3 * steps, _MAX_PROBE_STEPS)
            self._generators[dt] = self._error.measured(vector, dt / steps, later)
        return self._generators[dt]

    def _steps(self, interval: float) -> int:
        if self._formula.steps is not None:
            return self._formula.steps
        steps = self._error.steps_for(interval, _TOLERANCE)
        is_priced = not self.job.may_simulate or self.job.has_shot_noise or self.has_gate_noise
        return steps if is_priced or steps == 1 else _SIMULATED_DEPTH * steps

    def _step(self, interval: float) -> tuple[Rotation, ...]:
        duration = interval / self._steps(interval)
        return formula_step(self.problem.hamiltonian, duration, self._formula.order)

    def _walk_outward(self, distances: RealArray, sign: int, states: ComplexArray) -> None:
        """Fill in the states at the positive `distances` from t = 0, in one direction of time."""
        stops = np.unique(distances[distances > 0])
        vector, walk, length = self.problem.state.vector(), None, 0.0
        with progress_bar(self.job.progress, "Trotter", len(stops), "interval") as bar:
            for stop, interval in zip(stops, np.diff(stops, prepend=0), strict=True):
                # Evenly spaced times have intervals that differ by rounding.
                if walk is None or abs(interval - length) > 4 * np.spacing(stop):
                    step, length = self._step(interval), interval
                    walk = Walk(vector, step if sign > 0 else inverse(step), self._steps(interval))
                vector = walk.moved(vector)
                states[distances == stop] = vector
                bar.update()
