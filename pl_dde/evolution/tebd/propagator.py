"""TEBD at work on one problem."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pl_dde.core.arrays import ComplexArray, RealArray
from pl_dde.core.dataset import Dataset, EnergyBand, EvolutionError
from pl_dde.core.grid import TimeGrid
from pl_dde.core.memory import require_memory
from pl_dde.core.progress import progress_bar
from pl_dde.core.trajectory import Trajectory
from pl_dde.evolution.base import Job, Propagator
from pl_dde.evolution.tebd.band import populated_band
from pl_dde.evolution.tebd.bonds import bond_terms, local_scale
from pl_dde.evolution.tebd.chain import Truncation
from pl_dde.evolution.tebd.contraction import Tensors, largest_bond, to_vector
from pl_dde.evolution.tebd.history import History
from pl_dde.evolution.tebd.initial import initial_chain
from pl_dde.evolution.tebd.stepper import Moment, Stepper, one_thread
from pl_dde.evolution.tebd.trotter_error import TrotterError
from pl_dde.evolution.tebd.window import Window
from pl_dde.problem.problem import Problem

# Trotter errors count in units of the largest bond term, times the root of the number of sites.
_DEFAULT_TROTTER_ERROR = 5e-6
_DOUBTFUL_TROTTER_ERROR = 3e-4
_DOUBTFUL_DRIFT = 0.02
_TOLERANCE_IN_OWN_ERRORS = 3


class ChainPropagator(Propagator):
    """Keeps every state on the grid as a matrix product state."""

    max_times = 1025

    def __init__(
        self, problem: Problem, job: Job, truncation: Truncation, step: float | None
    ) -> None:
        super().__init__(problem, job)
        self._terms = bond_terms(problem.hamiltonian, problem.wires)
        self._error_unit = local_scale(self._terms) * math.sqrt(problem.n_qubits)
        self._max_bond = truncation.max_bond
        with one_thread():
            self._initial = initial_chain(problem.state)
            self._trotter = TrotterError(self._terms, self._initial)
            self._stepper = Stepper(self._terms, step or self._default_step(), truncation)
        self._is_real = problem.hamiltonian.is_real and self._initial.is_real
        self._latest: History | None = None

    def correlators(self, grid: TimeGrid) -> Dataset:
        hamiltonian = self.problem.hamiltonian
        window = Window(self._history(grid), grid, hamiltonian.constant, self.job.progress)
        h = window.correlator(hamiltonian, is_conserved=True)
        a = tuple(
            h if observable.same_operator(hamiltonian) else window.correlator(observable)
            for observable in self.problem.observables
        )
        data = self.dataset(grid, a, window.b, h)
        # This also stops the window from growing once the state is too entangled to follow.
        own_error = self._drift(grid).max() + data.evolution_error.generator * grid.t_max
        self.tolerance = max(Propagator.tolerance, _TOLERANCE_IN_OWN_ERRORS * own_error)
        return data

    def trajectory(self, times: RealArray) -> Trajectory:
        moments = {0.0: Moment(self._initial)}
        targets = sorted(set(times.tolist()) - {0.0}, key=abs)
        reached = {True: 0.0, False: 0.0}
        with one_thread(), progress_bar(self.job.progress, "TEBD", len(targets), "time") as bar:
            for time in targets:
                start, reached[time > 0] = reached[time > 0], time
                moments[time] = self._stepper.advance(moments[start], time - start)
                bar.update()
        states = [moments[time].chain.tensors for time in times.tolist()]
        step = max(map(self._stepper.step, np.diff(sorted(moments))), default=0.0)
        drift = max(moment.drift for moment in moments.values())
        bond = max(map(largest_bond, states), default=1)
        return Trajectory(
            times, lambda: self._vectors(states, times), warnings=self._doubts(step, drift, bond)
        )

    def band(self) -> EnergyBand:
        return self._band

    def error(self, grid: TimeGrid) -> EvolutionError:
        generator = self._trotter.generator(self._stepper.step(grid.dt))
        drift = self._drift(grid)
        if drift.max() > generator * grid.t_max:
            return EvolutionError(generator, drift, self._truncation_advice(self._bond(grid)))
        return EvolutionError(generator, drift, "Lower TEBD's step.")

    def warnings(self, grid: TimeGrid) -> tuple[str, ...]:
        return self._doubts(self._stepper.step(grid.dt), self._drift(grid).max(), self._bond(grid))

    def settings(self, grid: TimeGrid) -> dict[str, Any]:
        return {
            "step": self._stepper.step(grid.dt),
            "bond": self._bond(grid),
            "truncation_error": float(self._drift(grid).max()),
        }

    @cached_property
    def _band(self) -> EnergyBand:
        with one_thread():
            return populated_band(
                self.problem.hamiltonian, self._terms, self._initial, self._max_bond, self.job
            )

    def _default_step(self) -> float:
        """Scale one trial by the fourth order, to at most twice its length."""
        trial = 0.5 / local_scale(self._terms)
        excess = self._trotter.generator(trial) / (_DEFAULT_TROTTER_ERROR * self._error_unit)
        return trial / max(math.sqrt(math.sqrt(excess)), 0.5)

    def _history(self, grid: TimeGrid) -> History:
        if self._latest is None or self._latest.dt != grid.dt:
            self._latest = History(
                "TEBD", self._stepper, self._initial, grid.dt, self._is_real, self.job
            )
        self._latest.extend(len(grid) // 2)
        return self._latest

    def _drift(self, grid: TimeGrid) -> RealArray:
        return self._history(grid).drift(len(grid) // 2)

    def _bond(self, grid: TimeGrid) -> int:
        return self._history(grid).largest_bond(len(grid) // 2)

    def _doubts(self, step: float, drift: float, bond: int) -> tuple[str, ...]:
        doubts = []
        if drift > _DOUBTFUL_DRIFT:
            doubts.append(
                f"Truncation leaves an error of about {drift:.2g} in the state at the longest "
                f"time. {self._truncation_advice(bond)}"
            )
        generator = self._trotter.generator(step) if step else 0.0
        if generator > _DOUBTFUL_TROTTER_ERROR * self._error_unit:
            doubts.append(
                f"Trotter steps of {step:.3g} change the Hamiltonian by about {generator:.2g}. "
                "Lower TEBD's step."
            )
        return tuple(doubts)

    def _truncation_advice(self, bond: int) -> str:
        if bond >= self._max_bond:
            return f"Raise TEBD's max_bond above {self._max_bond}, or use shorter times."
        return "Lower TEBD's cutoff."

    def _vectors(self, states: list[Tensors], times: RealArray) -> ComplexArray:
        n_qubits = self.problem.n_qubits
        require_memory(
            16 * (len(states) + 2) * 2**n_qubits,
            f"Trajectory.states, with {len(states):,} vectors of {n_qubits} qubits,",
            "Use fewer times or qubits, or get expectation values from measure or distill.",
        )
        vectors = np.empty((len(states), 2**n_qubits), dtype=complex)
        for vector, state, time in zip(vectors, states, times, strict=True):
            vector[:] = np.exp(-1j * self.problem.hamiltonian.constant * time) * to_vector(state)
        return vectors
