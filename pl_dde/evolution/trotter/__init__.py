"""Evolution by a product formula, as circuits or in the built-in simulation."""

from pl_dde.evolution.trotter.method import Trotter

__all__ = ["Trotter"]
