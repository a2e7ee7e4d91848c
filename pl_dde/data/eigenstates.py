"""Several levels of one run, and the matrix elements between them."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, overload

import numpy as np

from pl_dde._utils.arrays import Array, RealArray
from pl_dde._utils.extras import import_extra
from pl_dde._utils.warnings import kind_of
from pl_dde.data.correlators import Correlators
from pl_dde.data.resources import Resources
from pl_dde.data.result import Result, html_table, json_values

_MOST_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Eigenstates:
    r"""L levels by rising energy, with the values of K operators in them and between them.

    Level :math:`|m\rangle` is the initial state's normalised projection onto an eigenspace of H,
    so a degenerate level counts once, and its phase is fixed by :math:`\langle m|\psi\rangle > 0`.
    ``levels[i]`` gives level i as a `Result`, with its own error budget and warnings.

    The shapes below are for one operator. A sequence or a dict of them adds a leading axis K to
    `values`, `errors`, `transitions` and `transition_errors`.

    Attributes:
        energies: Shape ``(L,)``.
        energy_errors: Their error bars.
        overlaps: The initial state's weight :math:`|\langle m|\psi\rangle|^2` on each level.
        values: :math:`\langle m|O|m\rangle`, shape ``(L,)``; complex if an operator is not
            Hermitian.
        errors: Their error bars.
        transitions: :math:`\langle m|O|n\rangle` at ``[m, n]``, shape ``(L, L)``; complex.
        transition_errors: The likely distance of each from the truth, in the complex plane.
        observables: The names of the operators.
        warnings: What may be wrong beyond the error bars, with the levels that it concerns.
        resources: What the data cost.
        method: How the levels were found.
        data: The correlators, to save or to `resolve` again.

    Example:
        >>> levels = dde.eigenstates(qp.Z(0), {"0": 0.6, "1": 0.8}, qp.X(0))
        >>> levels.energies.round(6), levels.overlaps.round(6)
        (array([-1.,  1.]), array([0.64, 0.36]))
        >>> abs(levels.transitions).round(6)
        array([[0., 1.],
               [1., 0.]])
    """

    energies: RealArray
    energy_errors: RealArray
    overlaps: RealArray
    values: Array
    errors: RealArray
    transitions: Array
    transition_errors: RealArray
    observables: tuple[str, ...]
    warnings: tuple[str, ...]
    resources: Resources
    method: dict[str, Any]
    data: Correlators
    _results: tuple[Result, ...] = field(kw_only=True)
    _state: Callable[[int], Any] = field(kw_only=True)

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Result, ...]: ...

    def __getitem__(self, index: int | slice) -> Result | tuple[Result, ...]:
        return self._results[index if isinstance(index, slice) else self._checked(index)]

    def state(self, index: int) -> Any:
        r"""Build the eigenstate :math:`\sum_j x_j\, \psi(t_j)` of a level from its filter x.

        Args:
            index: The level's place in `energies`.

        Returns:
            A normalised vector of shape ``(2**n,)`` in the order of the wires, or from `TEBD` a
            quimb MPS. Its phase is that of `transitions`.

        Raises:
            IndexError: If there is no such level.
            ValueError: If no simulation is at hand: after a device, a file or a pickle.

        Example:
            >>> dde.eigenstates(qp.X(0), "0").state(0).real.round(4)
            array([ 0.7071, -0.7071])
        """
        return self._state(self._checked(index))

    def to_dict(self) -> dict[str, Any]:
        """The levels as plain JSON values, without the correlators.

        Returns:
            The attributes by name, and ``"grid"`` and ``"warning_kinds"``. Arrays become lists of
            the same shape, and a complex one becomes ``{"real": ..., "imag": ...}``.

        Example:
            >>> summary = dde.eigenstates(qp.Z(0), [0.6, 0.8], qp.X(0)).to_dict()
            >>> round(summary["transitions"]["real"][0][1], 6)
            1.0
        """
        names = ("energies", "energy_errors", "overlaps", "values", "errors", "transitions")
        summary = {
            "observables": self.observables,
            **{name: getattr(self, name) for name in (*names, "transition_errors")},
            "resources": asdict(self.resources),
            "grid": asdict(self.data.grid),
            "method": self.method,
            "warnings": self.warnings,
            "warning_kinds": [kind_of(message).__name__ for message in self.warnings],
        }
        return {key: json_values(value) for key, value in summary.items()}

    def to_pandas(self) -> Any:
        """The levels as a table.

        Returns:
            A `pandas.DataFrame` with a row for each level. Its columns are ``energy``,
            ``energy_error`` and ``overlap``, and for each operator ``NAME`` and ``NAME_error``.

        Raises:
            ImportError: If pandas is not installed.

        Example:
            >>> list(dde.eigenstates(qp.Z(0), [0.6, 0.8], {"spin": qp.X(0)}).to_pandas())
            ['energy', 'energy_error', 'overlap', 'spin', 'spin_error']
        """
        pandas = import_extra("pandas", "pandas")
        names, columns = zip(*self._columns(), strict=True)
        table = pandas.DataFrame(dict(enumerate(columns))).rename_axis("level")
        # Names may repeat, so they cannot be the keys.
        return table.set_axis(list(names), axis="columns")

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            [*("  ".join(map(str.rjust, row, widths)) for row in rows), *self._notes()]
        )

    def _repr_html_(self) -> str:
        return html_table(self._rows(), self._notes())

    def _checked(self, index: int) -> int:
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no level {index}: they run from 0 to {len(self) - 1}.")
        return range(len(self))[index]

    def _columns(self) -> list[tuple[str, Array]]:
        columns = [("energy", self.energies), ("energy_error", self.energy_errors)]
        columns.append(("overlap", self.overlaps))
        both = zip(np.atleast_2d(self.values), np.atleast_2d(self.errors), strict=True)
        for name, (values, errors) in zip(self.observables, both, strict=True):
            columns += [(name, values if values.imag.any() else values.real)]
            columns += [(f"{name}_error", errors)]
        return columns

    def _rows(self) -> list[tuple[str, ...]]:
        names, columns = zip(*self._columns(), strict=True)
        styles = [".9g", ".1e", ".4g", *[".7g", ".1e"] * len(self.observables)]
        head = ["error" if style == ".1e" else n for n, style in zip(names, styles, strict=True)]
        return [("level", *head)] + [
            (str(level), *map(format, (column[level] for column in columns), styles))
            for level in range(min(len(self), _MOST_ROWS_SHOWN))
        ]

    def _notes(self) -> list[str]:
        cost, notes = self.resources, []
        if len(self) > _MOST_ROWS_SHOWN:
            notes.append(f"and {len(self) - _MOST_ROWS_SHOWN} more levels")
        if cost.circuits:
            notes.append(
                f"cost: {cost.circuits:,} circuits, {cost.shots:,} shots, {cost.qubits} qubits"
            )
        return notes + [f"warning: {message}" for message in self.warnings]
