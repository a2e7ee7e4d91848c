"""Eigenstate properties from time evolution, with PennyLane.

The names below are the public interface. Every other module is private, and may change.
"""

from pl_dde import bounds, models, mps, plot
from pl_dde.core.correlators import Correlators
from pl_dde.core.errors import DistillationWarning
from pl_dde.core.grid import TimeGrid
from pl_dde.core.result import Result
from pl_dde.core.storage import load
from pl_dde.core.trajectory import Trajectory
from pl_dde.estimators.contraction import Contraction
from pl_dde.estimators.extrapolated import Extrapolated
from pl_dde.estimators.monte_carlo import MonteCarlo
from pl_dde.estimators.resolved import Resolved
from pl_dde.estimators.trotter_extrapolation import extrapolate_trotter
from pl_dde.evolution.exact import Exact
from pl_dde.evolution.mclachlan import McLachlan
from pl_dde.evolution.tebd import TEBD
from pl_dde.evolution.trotter import Trotter
from pl_dde.formats.reader import read_hamiltonian
from pl_dde.measurement.budget import Budget
from pl_dde.measurement.gaussian import GaussianShots
from pl_dde.measurement.plan import Plan
from pl_dde.measurement.protocol import HadamardTest
from pl_dde.problem.ansatz_state import AnsatzState
from pl_dde.variational.hardware_efficient import HardwareEfficient
from pl_dde.variational.vqe import VQEResult, vqe
from pl_dde.workflow.distill import distill, measure
from pl_dde.workflow.estimate import estimate
from pl_dde.workflow.evolve import evolve
from pl_dde.workflow.multicopy import multicopy
from pl_dde.workflow.plan import plan

__version__ = "0.1.0"

__all__ = [
    "TEBD",
    "AnsatzState",
    "Budget",
    "Contraction",
    "Correlators",
    "DistillationWarning",
    "Exact",
    "Extrapolated",
    "GaussianShots",
    "HadamardTest",
    "HardwareEfficient",
    "McLachlan",
    "MonteCarlo",
    "Plan",
    "Resolved",
    "Result",
    "TimeGrid",
    "Trajectory",
    "Trotter",
    "VQEResult",
    "bounds",
    "distill",
    "estimate",
    "evolve",
    "extrapolate_trotter",
    "load",
    "measure",
    "models",
    "mps",
    "multicopy",
    "plan",
    "plot",
    "read_hamiltonian",
    "vqe",
]
