"""The public face of a run's data."""

import os
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pl_dde._utils.arrays import ComplexArray
from pl_dde.data import interpolation, storage
from pl_dde.data.dataset import Dataset
from pl_dde.data.grid import TimeGrid
from pl_dde.data.own_arrays import dataset_from_arrays
from pl_dde.data.resources import Resources


class Correlators:
    r"""The two-time correlators of an evolving state, as in arXiv:2506.04380.

    .. math:: A_{jk} = \langle\psi(t_j)|O|\psi(t_k)\rangle, \qquad
        B_{jk} = \langle\psi(t_j)|\psi(t_k)\rangle, \qquad \psi(t) = e^{-iHt}\psi(0).

    `measure` makes them; the constructor takes your own, and keeps their Hermitian part.

    Args:
        grid: The N times.
        A: Shape ``(N, N)``, or ``(K, N, N)`` for K observables.
        B: Shape ``(N, N)``.
        shots: The shots behind the real and the imaginary part of each entry. The default, `None`,
            is for exact values.

    Raises:
        ValueError: If a shape does not fit the grid, an entry is not finite, or the diagonal of B
            is far from 1.

    Example:
        >>> grid = dde.TimeGrid(10, 0.5)
        >>> states = np.sqrt([[0.8], [0.2]]) * np.exp(-1j * np.outer([-1, 1], grid.times))
        >>> A, B = states.conj().T @ np.diag([3, 5]) @ states, states.conj().T @ states
        >>> round(dde.estimate(dde.Correlators(grid, A, B)).value, 9)
        3.0
    """

    def __init__(
        self, grid: TimeGrid, A: ArrayLike, B: ArrayLike, *, shots: int | None = None
    ) -> None:
        self._dataset = dataset_from_arrays(grid, A, B, shots)

    @property
    def grid(self) -> TimeGrid:
        """The times."""
        return self._dataset.grid

    @cached_property
    def A(self) -> ComplexArray:
        """The correlators of the observables. Entries that were not measured are NaN."""
        data = self._dataset
        matrices = [
            matrix.dense() if observable.is_measured else matrix.dense() * np.nan
            for matrix, observable in zip(data.a, data.observables, strict=True)
        ]
        entries = matrices[0] if data.single else np.stack(matrices)
        if data.support is not None:
            measured = np.isin(np.arange(len(data.grid)), data.support)
            entries = np.where(np.outer(measured, measured), entries, np.nan)
        return _read_only(entries)

    @cached_property
    def B(self) -> ComplexArray:
        """The overlaps of the states."""
        return _read_only(self._dataset.b.dense())

    @cached_property
    def raw(self) -> "Correlators | None":
        """The entries as measured, before mitigation; `None` if there was no mitigation."""
        return None if self._dataset.raw is None else wrap(self._dataset.raw)

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables."""
        return tuple(observable.name for observable in self._dataset.observables)

    @property
    def resources(self) -> Resources:
        """What the data cost."""
        return self._dataset.resources

    @property
    def method(self) -> dict[str, Any]:
        """How the data was made: evolution, protocol, device, shots and seed."""
        return dict(self._dataset.method)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load` and NumPy can open. The write is atomic.

        Args:
            path: The file, to which no suffix is added.

        Raises:
            ValueError: If the folder does not exist, or the file is a checkpoint.
        """
        storage.save(self._dataset, path)

    def refine(self, factor: int) -> "Correlators":
        """Interpolate onto a grid that is `factor` times finer, with no new circuits.

        The state's energies must span less than ``2 pi / dt``; for your own arrays they must lie
        within ``0.9 pi / dt`` of zero. The error is about 1e-7 in the middle of a long grid, and
        grows towards its ends: in the last interval to 1e-5 if the energies fill half of
        ``2 pi / dt``, and to 0.1 if they fill 90%. Interpolation adds no information, so `Resolved`
        still reads the original entries, as every estimator does if they have shot noise.

        Args:
            factor: A whole number of new steps for each old one.

        Returns:
            Correlators on the finer grid, between the same first and last time.

        Raises:
            ValueError: If a `Budget` left entries out.

        Example:
            >>> data = dde.measure(qp.X(0), "0", qp.Z(0), grid=dde.TimeGrid(20, 0.5)).refine(5)
            >>> data.grid.dt, bool(abs(data.B[0, 1] - np.cos(0.1)) < 1e-6)
            (0.1, True)
        """
        return wrap(interpolation.refine(self._dataset, factor))

    def __repr__(self) -> str:
        return f"Correlators({self.grid}, observables={list(self.observables)})"


def load(path: str | os.PathLike[str]) -> Correlators:
    """Read the correlators that `Correlators.save` wrote, with all that estimation needs.

    Args:
        path: The file. Nothing in it is executed, so it may come from anyone.

    Returns:
        The correlators. They give the same estimates and error bars as before they were saved.

    Raises:
        ValueError: If the file is damaged, of another kind, or of a newer format.

    Example:
        >>> import pathlib, tempfile
        >>> data = dde.Correlators(dde.TimeGrid(1.0, 1.0), 0.5 * np.ones((3, 3)), np.ones((3, 3)))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     data.save(pathlib.Path(folder, "run.npz"))
        ...     dde.load(pathlib.Path(folder, "run.npz")).grid
        TimeGrid(t_max=1.0, dt=1.0, sigma=0.25)
    """
    return wrap(storage.load(path))


def wrap(dataset: Dataset) -> Correlators:
    """Hand a dataset to the user."""
    correlators = object.__new__(Correlators)
    correlators._dataset = dataset
    return correlators


def unwrap(correlators: Correlators) -> Dataset:
    """Take a dataset back from the user."""
    return correlators._dataset


def _read_only(entries: ComplexArray) -> ComplexArray:
    """Estimators may read a compact form, so a write to the array would silently do nothing."""
    view = entries.view()
    view.flags.writeable = False
    return view
