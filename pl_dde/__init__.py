"""Eigenstate properties from time evolution, with PennyLane."""

from importlib import import_module
from typing import Any

_HOMES = {
    "AnsatzState": "problem.ansatz_state",
    "Budget": "measurement.budget",
    "Contraction": "estimators.contraction",
    "Correlators": "core.correlators",
    "DistillationWarning": "core.errors",
    "Exact": "evolution.exact",
    "Extrapolated": "estimators.extrapolated",
    "GaussianShots": "measurement.gaussian",
    "HadamardTest": "measurement.protocol",
    "HardwareEfficient": "variational.hardware_efficient",
    "McLachlan": "evolution.mclachlan",
    "MonteCarlo": "estimators.monte_carlo",
    "Plan": "measurement.plan",
    "Resolved": "estimators.resolved",
    "Result": "core.result",
    "TEBD": "evolution.tebd",
    "TimeGrid": "core.grid",
    "Trajectory": "core.trajectory",
    "Trotter": "evolution.trotter",
    "VQEResult": "variational.vqe",
    "distill": "workflow.distill",
    "estimate": "workflow.estimate",
    "evolve": "workflow.evolve",
    "extrapolate_trotter": "estimators.trotter_extrapolation",
    "load": "core.storage",
    "measure": "workflow.distill",
    "multicopy": "workflow.multicopy",
    "plan": "workflow.plan",
    "read_hamiltonian": "formats.reader",
    "vqe": "variational.vqe",
}


def __getattr__(name: str) -> Any:
    if name in ("bounds", "models", "mps", "plot"):
        return import_module(f"pl_dde.{name}")
    if name in _HOMES:
        return getattr(import_module(f"pl_dde.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pl_dde' has no attribute {name!r}")
