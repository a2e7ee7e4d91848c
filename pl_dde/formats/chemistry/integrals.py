"""Turn listed integrals into an operator, given which of their copies are left out.

The Hamiltonian is ``core + sum h_pq a+_p a_q + 1/2 sum (pq|rs) a+_p a+_r a_s a_q`` over spin
orbitals. Any orbitals have the fourfold symmetry ``(pq|rs) = (rs|pq) = (qp|sr)*``. Real orbitals
also have ``(pq|rs) = (qp|rs)``, which makes it eightfold.
"""

import cmath
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Literal, NamedTuple

from pl_dde.formats.chemistry import real_orbitals
from pl_dde.formats.source import SourceText
from pl_dde.pauli import PauliSum
from pl_dde.problem.fermions import LadderProduct, jordan_wigner

Orbitals = tuple[int, ...]

# Copies of an integral may differ by the rounding of the program that wrote them.
_SAME_INTEGRAL = 1e-7
_TERMS_PER_INTEGRAL = 2


class Integral(NamedTuple):
    """The core energy, ``h_pq`` or ``(pq|rs)``, by 0, 2 or 4 orbitals that count from 0."""

    orbitals: Orbitals
    value: complex
    position: int | None = None


def kind_of_orbitals(integrals: Sequence[Integral]) -> Literal["real", "complex", "unclear"]:
    """What the listed integrals show.

    Each set of eight copies has two halves, ``(pq|rs)`` and ``(qp|rs)``, which only real orbitals
    make equal. If just one half is listed, the other is either left out as a copy, or zero.
    """
    if any(abs(value.imag) > _SAME_INTEGRAL for _, value, _ in integrals):
        return "complex"
    listed = _two_electron(integrals)
    lone = []
    for (p, q, r, s), value in listed.items():
        if p == q or r == s:
            continue
        others = [listed[copy] for copy in _copies((q, p, r, s)) if copy in listed]
        if others and not _agree(others[0], value):
            return "complex"
        if not others and abs(value) > _SAME_INTEGRAL:
            # Who writes out (qp|sr) leaves out no copies, so the other half is zero.
            if (q, p, s, r) in listed:
                return "complex"
            lone.append((p, q, r, s))
    # Complex orbitals list each exchange integral as (pq|qp). Programs for real orbitals put both
    # pairs in the same order.
    if any((p, q) == (r, s) for p, q, r, s in lone):
        return "real"
    return "unclear" if any((p < q) != (r < s) for p, q, r, s in lone) else "real"


def is_in_physicists_order(integrals: Sequence[Integral]) -> bool:
    """Whether the rows contradict real orbitals as ``(pq|rs)``, but fit them as ``<pq|rs>``."""
    listed = _two_electron(integrals)
    return any(
        not _agree(value, listed.get((q, p, r, s), value)) for (p, q, r, s), value in listed.items()
    ) and all(_agree(value, listed.get((r, q, p, s), 0)) for (p, q, r, s), value in listed.items())


def to_operator(
    source: SourceText,
    integrals: Sequence[Integral],
    n_orbitals: int,
    *,
    is_real: bool,
    has_spin: bool,
) -> PauliSum:
    """The operator with orbital p on the qubits 2p and 2p + 1.

    If the integrals have spin, their indices are those qubits.
    """
    distinct = _distinct(source, integrals, is_real)
    source.check_term_count(_TERMS_PER_INTEGRAL * len(distinct))
    if is_real and not has_spin:
        pairs = {
            tuple(zip(key[::2], key[1::2], strict=True)): value.real
            for key, value in distinct.items()
        }
        operator = real_orbitals.to_qubits(pairs, n_orbitals)
    else:
        words = jordan_wigner(_products(distinct, is_real, has_spin), source.name)
        largest = max(map(abs, distinct.values()), default=0)
        terms = ((word, value.real) for word, value in words if abs(value.real) > 1e-16 * largest)
        operator = PauliSum.from_terms(2 * n_orbitals, terms)
    source.check_term_count(len(operator.words))
    return operator


def _two_electron(integrals: Sequence[Integral]) -> dict[Orbitals, complex]:
    return {orbitals: value for orbitals, value, _ in integrals if len(orbitals) == 4}


def _agree(first: complex, second: complex) -> bool:
    return cmath.isclose(first, second, rel_tol=_SAME_INTEGRAL, abs_tol=_SAME_INTEGRAL)


def _copies(orbitals: Orbitals, is_real: bool = False) -> dict[Orbitals, bool]:
    """The copies of an integral, and whether each is its conjugate."""
    if len(orbitals) < 4:
        return {orbitals[::-1]: True, orbitals: False}
    p, q, r, s = orbitals
    copies = {(q, p, s, r): True, (s, r, q, p): True, (r, s, p, q): False, orbitals: False}
    if is_real:
        copies |= dict.fromkeys([(q, p, r, s), (p, q, s, r), (r, s, q, p), (s, r, p, q)], False)
    return copies


def _distinct(
    source: SourceText, integrals: Sequence[Integral], is_real: bool
) -> dict[Orbitals, complex]:
    """One of each set of copies, once it is checked that they agree."""
    distinct: dict[Orbitals, complex] = {}
    for orbitals, value, position in integrals:
        copies = _copies(orbitals, is_real)
        first = min(copies)
        earlier = distinct.setdefault(first, value.conjugate() if copies[first] else value)
        expected = earlier.conjugate() if copies[first] else earlier
        if value.imag and (is_real or _is_own_conjugate(orbitals)):
            expected = expected.real
        if not _agree(expected, value):
            raise source.error(
                f"this integral is {_spelled(value)}, but by symmetry or an earlier row it must be "
                f"{_spelled(expected)}. Either the operator is not Hermitian, or its orbitals are "
                + ("complex (orbitals='complex', --orbitals complex) or " if is_real else "")
                + "unrestricted (IUHF=1 in the header).",
                position,
            )
    return distinct


def _is_own_conjugate(orbitals: Orbitals) -> bool:
    return orbitals[::-1] in (orbitals, (*orbitals[2:], *orbitals[:2]))


def _spelled(value: complex) -> str:
    return str(value if value.imag else value.real)


def _products(
    distinct: dict[Orbitals, complex], is_real: bool, has_spin: bool
) -> Iterator[tuple[LadderProduct, complex]]:
    """Products whose sum has the Hamiltonian as its Hermitian part, one for each set of copies."""
    for orbitals, value in distinct.items():
        halves = [orbitals]
        if is_real and len({*orbitals[:2]}) == len({*orbitals[2:]}) == 2:
            halves.append((orbitals[1], orbitals[0], *orbitals[2:]))
        for half in halves:
            weight = value * len(_copies(half)) / (2 if len(half) == 4 else 1)
            for spins in [None] if has_spin else product((0, 1), repeat=len(half) // 2):
                modes = (
                    half if spins is None else [2 * p + spins[i // 2] for i, p in enumerate(half)]
                )
                created, removed = modes[::2], modes[::-2]
                yield [*((m, True) for m in created), *((m, False) for m in removed)], weight
