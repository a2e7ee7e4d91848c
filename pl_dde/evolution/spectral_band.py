"""Moved to `pl_dde.evolution.spectral.band`."""

from pl_dde.evolution.spectral.band import require_trajectory, simulated_band

__all__ = ["require_trajectory", "simulated_band"]
