"""The basis states that a Hamiltonian reaches from a state, and operators restricted to them.

A conserved particle number or magnetisation confines the evolution to a small part of the space.
Following the matrix elements finds that part without knowing the symmetry.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from pl_dde.core.arrays import Array, IntArray
from pl_dde.core.memory import require_memory
from pl_dde.core.pauli import PauliSum
from pl_dde.core.statevector import CompiledSum, IndexTerms, index_terms, parity_signs
from pl_dde.core.threads import in_threads

# A sum of terms below this fraction of their sizes is a cancellation, spoilt by rounding.
_CANCELLED = 8 * np.finfo(float).eps
_ROWS_PER_BLOCK = 2**15
_ENTRIES_PER_BLOCK = 2**21


class Operator(Protocol):
    """A matrix that is known by its action."""

    def apply(self, vector: Array) -> Array:
        """The product with a vector, or with each row of an array."""


@dataclass(frozen=True, eq=False)
class Sector:
    """A span of basis states. Its vectors hold the amplitudes of these alone.

    Attributes:
        indices: The basis states in rising order; `None` for all, with no matrix ever stored.
    """

    n_qubits: int
    indices: IntArray | None = None

    @property
    def dimension(self) -> int:
        return 1 << self.n_qubits if self.indices is None else len(self.indices)

    def select(self, vector: Array) -> Array:
        """The sector's part of a full state vector."""
        return vector if self.indices is None else vector[self.indices]

    def embed(self, rows: Array) -> Array:
        """The full state vectors."""
        if self.indices is None:
            return rows
        full = np.zeros((len(rows), 2**self.n_qubits), rows.dtype)
        full[:, self.indices] = rows
        return full

    def restrict(self, operator: PauliSum) -> Operator:
        """The operator's matrix elements within the sector."""
        return CompiledSum(operator) if self.indices is None else SparseSum(operator, self.indices)

    def between(self, operator: PauliSum, rows: Array) -> Array:
        """``<rows[j]|operator|rows[k]>``, with little memory beside that of the rows."""
        restricted = self.restrict(operator)
        count = max(1, 4 * _ENTRIES_PER_BLOCK // self.dimension)
        images = (restricted.apply(rows[k : k + count]) for k in range(0, len(rows), count))
        return np.hstack([inner_products(rows, image) for image in images])


def inner_products(bras: Array, kets: Array) -> Array:
    """``<bras[j]|kets[k]>``, without a copy of the bras."""
    if np.iscomplexobj(bras):
        return np.asarray(bras @ kets.conj().T).conj()
    if np.iscomplexobj(kets):
        return np.asarray(bras @ kets.real.T.copy() + 1j * (bras @ kets.imag.T.copy()))
    return np.asarray(bras @ kets.T)


def reached_sector(hamiltonian: PauliSum, vector: Array, max_entries: float) -> Sector:
    """Where `vector` can evolve to; everywhere, if H has over `max_entries` elements there."""
    groups = list(_groups(index_terms(hamiltonian)))
    reached = vector != 0
    frontier = np.flatnonzero(reached)
    entries = 0
    while len(frontier):
        found = []
        for start in range(0, len(frontier), _ROWS_PER_BLOCK):
            rows = frontier[start : start + _ROWS_PER_BLOCK]
            for group in groups:
                columns = rows[_elements(group, rows)[0]] ^ group.flips[0]
                entries += len(columns)
                found.append(columns[~reached[columns]])
                reached[found[-1]] = True
            if entries > max_entries:
                return Sector(hamiltonian.n_qubits)
        frontier = np.concatenate(found)
    return Sector(hamiltonian.n_qubits, np.flatnonzero(reached))


class SparseSum:
    """A Pauli sum between some basis states, as blocks of rows of a sparse matrix."""

    def __init__(self, operator: PauliSum, indices: IntArray) -> None:
        groups = list(_groups(index_terms(operator)))
        positions = np.full(2**operator.n_qubits, -1, np.int32 if len(indices) < 2**31 else int)
        positions[indices] = np.arange(len(indices))
        rows = min(_ROWS_PER_BLOCK, max(_ENTRIES_PER_BLOCK // len(groups), 256))
        count = -(-len(indices) // rows)
        count += count % 2 if len(indices) * len(groups) > _ENTRIES_PER_BLOCK / 4 else 0
        self._bounds = [len(indices) * part // count for part in range(count + 1)]
        self._blocks: list[Any] = []
        for start, stop in pairwise(self._bounds):
            block = _sparse_rows(groups, indices[start:stop], positions, len(indices))
            self._blocks.append(block)
            if start == 0 and count > 1:
                require_memory(
                    1.5 * block.data.nbytes * count,
                    f"An operator of {len(operator.words):,} terms on {len(indices):,} states",
                    "Split it into several, or use fewer qubits.",
                )
        self._entries = sum(block.nnz for block in self._blocks)

    def apply(self, vector: Array) -> Array:
        """The product with a vector, or with each row of an array."""
        dtype = self._blocks[0].dtype
        source = np.ascontiguousarray(vector.T, np.result_type(vector, dtype))
        target = product = np.empty_like(source)
        if source.dtype != dtype:
            # As pairs of real columns, or SciPy would make a complex copy of the matrix.
            source, target = (a.reshape(len(a), -1).view(dtype) for a in (source, target))

        def multiply(first: int, last: int) -> None:
            for part in range(first, last):
                target[self._bounds[part] : self._bounds[part + 1]] = self._blocks[part] @ source

        in_threads(multiply, len(self._blocks), self._entries * source.size / len(source))
        return product.T


def _groups(terms: IndexTerms) -> Iterator[IndexTerms]:
    """The terms by the bits that they flip. Each group has one matrix element in each row."""
    bounds = [0, *(np.flatnonzero(np.diff(terms.flips)) + 1), len(terms.flips)]
    for start, stop in pairwise(bounds):
        yield IndexTerms(*(array[start:stop] for array in terms))


def _elements(group: IndexTerms, rows: IntArray) -> tuple[IntArray, Array]:
    """The places in `rows` where the group's matrix element is not zero, and its values there."""
    values = np.zeros(len(rows), group.factors.dtype)
    for signs, factor in zip(group.signs, group.factors, strict=True):
        values += factor * parity_signs(rows & signs)
    places = np.flatnonzero(abs(values) > _CANCELLED * abs(group.factors).sum())
    return places, values[places]


def _sparse_rows(groups: list[IndexTerms], rows: IntArray, positions: IntArray, width: int) -> Any:
    pieces = []
    for group in groups:
        places, values = _elements(group, rows)
        columns = positions[rows[places] ^ group.flips[0]]
        inside = columns >= 0
        pieces.append((values[inside], places[inside].astype(columns.dtype), columns[inside]))
    values, places, columns = map(np.concatenate, zip(*pieces, strict=True))
    return scipy.sparse.csr_array((values, (places, columns)), shape=(len(rows), width))
