"""The Jordan-Wigner map of any sum of products of fermionic ladder operators.

Mode p is qubit p, and ``|1>`` is occupied, as in PennyLane and OpenFermion. Their own maps drop
small terms, and build an object for every factor.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from pl_dde.pauli import PauliWord
from pl_dde.problem.matrices import MAX_TERMS

# From left to right, each factor's mode, and whether it creates a particle there.
LadderProduct: TypeAlias = Sequence[tuple[int, bool]]

_ROUNDING = 1e-15
# A term on k modes is 2**k words, so a short text could otherwise ask for hours of work.
_MAX_PRODUCTS = 16 * MAX_TERMS


def jordan_wigner(
    terms: Iterable[tuple[LadderProduct, complex]], argument: str
) -> Iterator[tuple[PauliWord, complex]]:
    """The Pauli words of the sum, each once."""
    totals: defaultdict[tuple[int, int], complex] = defaultdict(complex)
    sizes: defaultdict[tuple[int, int], float] = defaultdict(float)
    products = 0
    for ladders, coefficient in terms:
        action = _action(ladders)
        if action is None or not coefficient:
            continue
        x, z, sign, needed = action
        products += 2 ** len(needed)
        if products > _MAX_PRODUCTS or len(totals) + 2 ** len(needed) > MAX_TERMS:
            raise ValueError(
                f"{argument} maps to more Pauli terms than the limit of {MAX_TERMS:,}. Give fewer "
                "modes or shorter products."
            )
        # The projector on an occupied or an empty mode is (1 -+ Z) / 2.
        parts = [(z, sign * coefficient / 2 ** len(needed))]
        for bit, is_occupied in needed.items():
            parts += [(mask ^ bit, -weight if is_occupied else weight) for mask, weight in parts]
        size = abs(parts[0][1])
        for mask, weight in parts:
            totals[x, mask] += weight
            sizes[x, mask] += size
    for (x, z), total in totals.items():
        # Words that cancel on paper must not survive as rounding errors. NaN must survive.
        if not abs(total) < _ROUNDING * sizes[x, z]:
            yield PauliWord(x, z), total * (1, -1j, -1, 1j)[(x & z).bit_count() % 4]


def _action(ladders: LadderProduct) -> tuple[int, int, int, dict[int, bool]] | None:
    """The product as ``sign * X^x Z^z`` on states with the occupations that it needs, by bit.

    A product that vanishes on every state gives `None`.
    """
    x, z, sign = 0, 0, 1
    needed: dict[int, bool] = {}
    for mode, creates in reversed(ladders):
        bit = 1 << mode
        before = bool(x & bit) == creates
        if needed.setdefault(bit, before) != before:
            return None
        if (x & (bit - 1)).bit_count() % 2:
            sign = -sign
        x, z = x ^ bit, z ^ (bit - 1)
    return x, z, sign, needed
