"""Eigenstate properties from time evolution, with PennyLane.

The names below are the public interface. Every other module is private, and may change.
"""

from pl_dde import bounds, mitigation, models, mps, plot, qnodes
from pl_dde._utils.warnings import (
    AliasingWarning,
    CostWarning,
    DeviceWarning,
    DistillationWarning,
    EvolutionWarning,
    InputWarning,
    NoiseWarning,
    SamplingWarning,
    TargetWarning,
    WindowWarning,
)
from pl_dde.api.distill import distill, estimate, measure
from pl_dde.api.eigenenergy import eigenenergy
from pl_dde.api.eigenstates import eigenstates, resolve
from pl_dde.api.evolve import evolve
from pl_dde.api.multicopy import multicopy
from pl_dde.api.plan import Plan, plan
from pl_dde.api.vqe import VQEResult, vqe
from pl_dde.data.correlators import Correlators, load
from pl_dde.data.eigenstates import Eigenstates
from pl_dde.data.grid import TimeGrid
from pl_dde.data.result import Result
from pl_dde.data.trajectory import Trajectory
from pl_dde.estimators.copies.contraction import Contraction, Extrapolated
from pl_dde.estimators.copies.monte_carlo import MonteCarlo
from pl_dde.estimators.extrapolation.trotter import extrapolate_trotter
from pl_dde.estimators.resolved import Resolved
from pl_dde.evolution.exact import Exact
from pl_dde.evolution.tebd import TEBD
from pl_dde.evolution.trotter import Trotter
from pl_dde.evolution.variational import AdaptiveMcLachlan, McLachlan
from pl_dde.execution.hardware import Hardware
from pl_dde.formats.reader import read_hamiltonian
from pl_dde.measurement.budget import Budget
from pl_dde.measurement.echo import Echo
from pl_dde.measurement.gaussian import GaussianShots
from pl_dde.measurement.hadamard_test import HadamardTest
from pl_dde.problem.ansatz_state import AnsatzState
from pl_dde.problem.guess.state import guess_state
from pl_dde.variational.hardware_efficient import HardwareEfficient
from pl_dde.variational.tikhonov import tikhonov_solve

__version__ = "0.1.0"

__all__ = [
    "TEBD",
    "AdaptiveMcLachlan",
    "AliasingWarning",
    "AnsatzState",
    "Budget",
    "Contraction",
    "Correlators",
    "CostWarning",
    "DeviceWarning",
    "DistillationWarning",
    "Echo",
    "Eigenstates",
    "EvolutionWarning",
    "Exact",
    "Extrapolated",
    "GaussianShots",
    "HadamardTest",
    "Hardware",
    "HardwareEfficient",
    "InputWarning",
    "McLachlan",
    "MonteCarlo",
    "NoiseWarning",
    "Plan",
    "Resolved",
    "Result",
    "SamplingWarning",
    "TargetWarning",
    "TimeGrid",
    "Trajectory",
    "Trotter",
    "VQEResult",
    "WindowWarning",
    "bounds",
    "distill",
    "eigenenergy",
    "eigenstates",
    "estimate",
    "evolve",
    "extrapolate_trotter",
    "guess_state",
    "load",
    "measure",
    "mitigation",
    "models",
    "mps",
    "multicopy",
    "plan",
    "plot",
    "qnodes",
    "read_hamiltonian",
    "resolve",
    "tikhonov_solve",
    "vqe",
]
