"""FCIDUMP: the integrals of a molecule over real, spin-restricted orbitals."""

import math
import re

from pl_dde.formats.coefficients import UNSIGNED, to_complex
from pl_dde.formats.jordan_wigner import Integrals, orbital_pair, to_qubits
from pl_dde.formats.limits import MAX_QUBITS
from pl_dde.formats.preamble import LINE
from pl_dde.formats.source import Source
from pl_dde.formats.terms import Content, Options, check_coefficient

_START = re.compile(r"\s*+[&$]FCI\b", re.IGNORECASE)
_END = re.compile(r"/(?:\s*+[&$]END)?+|[&$](?:END)?+(?:\s*+/)?+", re.IGNORECASE)
_SETTING = re.compile(r"\b(\w++)\s*+=\s*+([^\s,]*+)")
# Fortran leaves out the E of an exponent of three digits, as in 0.5-100.
_VALUE = rf"([-+]?+{UNSIGNED})(-\d{{3}})?+"
_ROW = re.compile(_VALUE + r"[\s,]++(\d{1,9}+)" * 4 + r"[\s,]*+", re.ASCII)
_ANGULAR_MOMENTA = re.compile(r"\bSYMLZ\s*+=[\s,0]*+(?:\d++\*0[\s,0]*+)?+-?+[1-9]", re.IGNORECASE)
_UNSUPPORTED = {"UHF": "unrestricted", "IUHF": "unrestricted", "TREL": "relativistic"}
# Copies of an integral may differ by the rounding of the program that wrote them.
_SAME_INTEGRAL = 1e-7
_TERMS_PER_INTEGRAL = 2


def recognises(source: Source) -> bool:
    """Whether the text opens with the namelist ``&FCI``."""
    return _START.match(source.text) is not None


def read(source: Source, options: Options) -> Content:
    """Map the integrals to qubits. Wire 2p is orbital p with spin up, and wire 2p + 1 spin down."""
    opening = _START.match(source.text)
    start = opening.end() if opening else 0
    end = _END.search(source.text, start)
    if end is None:
        raise source.error("the FCIDUMP header never ends. Close it with / or &END.", start)
    header = _Header(source, start, end.start())
    n_orbitals = header.integer("NORB", 1, MAX_QUBITS // 2)
    electrons = header.electrons(n_orbitals)
    integrals, ends_with_core = _integrals(source, end.end(), n_orbitals)
    source.check_term_count(_TERMS_PER_INTEGRAL * len(integrals))
    operator = to_qubits(integrals, n_orbitals)
    source.check_term_count(len(operator.words))
    missing = None if ends_with_core else _missing_part(integrals, n_orbitals)
    warning = (
        f"{source.name}: the FCIDUMP may be cut short, as it has no {missing}. Fetch or write it "
        "again. If it is complete, end it with the core energy, as in 0.0 0 0 0 0."
    )
    wires = tuple(range(2 * n_orbitals))
    return Content(operator, wires, electrons=electrons, warnings=(warning,) if missing else ())


class _Header:
    """The settings of the namelist."""

    def __init__(self, source: Source, start: int, end: int) -> None:
        self.source, self.start = source, start
        self.settings = {m[1].upper(): m for m in _SETTING.finditer(source.text, start, end)}
        for line in LINE.finditer(source.text, start, end):
            if "." in line[0] and _ROW.fullmatch(line[0]):
                raise source.error("integrals begin before the header's / or &END.", line.start())
        for name, kind in _UNSUPPORTED.items():
            setting = self.settings.get(name)
            if setting and not setting[2].upper().lstrip(".").startswith(("0", "F")):
                raise source.error(
                    f"{name} marks {kind} integrals, which cannot be read. Write the file from "
                    "restricted (RHF or ROHF) orbitals.",
                    setting.start(),
                )
        if momenta := _ANGULAR_MOMENTA.search(source.text, start, end):
            raise source.error(
                "SYMLZ marks complex orbitals, which cannot be read. Use real orbitals.",
                momenta.start(),
            )
        if (core := self.settings.get("ECORE")) and re.search("[1-9]", core[2]):
            raise source.error(
                "move ECORE from the header to a row that ends in 0 0 0 0.", core.start()
            )

    def integer(self, name: str, low: int, high: int, default: int | None = None) -> int:
        setting = self.settings.get(name)
        if setting is None and default is not None:
            return default
        if setting is None:
            raise self.source.error(f"the FCIDUMP header has no {name}. Add it.", self.start)
        if not re.fullmatch(r"[-+]?[0-9]{1,9}", setting[2]) or not low <= int(setting[2]) <= high:
            raise self.source.unreadable(
                setting.start(), f"{name} must be a whole number from {low} to the limit of {high}."
            )
        return int(setting[2])

    def electrons(self, n_orbitals: int) -> tuple[int, int]:
        total = self.integer("NELEC", 0, 2 * n_orbitals)
        unpaired = min(total, 2 * n_orbitals - total)
        excess = self.integer("MS2", -unpaired, unpaired, default=total % 2)
        if (total + excess) % 2:
            raise self.source.error(
                f"NELEC = {total} and MS2 = {excess} must be both even or both odd.",
                self.settings["MS2"].start(),
            )
        return (total + excess) // 2, (total - excess) // 2


def _missing_part(integrals: Integrals, n_orbitals: int) -> str | None:
    """What a whole file would have. A lattice model needs no core energy and no ``h(p,p)``."""
    orbitals = range(n_orbitals)
    has_exchange = any(len(pairs) == 2 and pairs[0][0] != pairs[0][1] for pairs in integrals)
    is_molecule = has_exchange and all(
        ((p, p), (q, q)) in integrals for q in orbitals for p in range(q + 1)
    )
    one_electron = [pairs[0] for pairs in integrals if len(pairs) == 1]
    covered = {p for pair in one_electron if pair[0] == pair[1] or not is_molecule for p in pair}
    bare = next((p + 1 for p in orbitals if p not in covered), None)
    missing = []
    if () not in integrals and (is_molecule or bare):
        missing.append("core energy")
    if bare:
        diagonal = f"h({bare},{bare})"
        missing.append(diagonal if is_molecule else f"one-electron integral of orbital {bare}")
    return " and no ".join(missing) or None


def _integrals(source: Source, start: int, n_orbitals: int) -> tuple[Integrals, bool]:
    """The integrals, and whether the core energy comes last, as programs write it."""
    integrals: Integrals = {}
    has_core = ends_with_core = False
    for line in LINE.finditer(source.text, start):
        row = _ROW.fullmatch(line[0])
        if row is None:
            raise source.unreadable(line.start(), "A row is a real number and four orbitals.")
        value = to_complex(row[1]).real * 10.0 ** int(row[2] or 0)
        check_coefficient(source, value, line.start())
        p, q, r, s = map(int, row.groups()[2:])
        if max(p, q, r, s) > n_orbitals:
            raise source.unreadable(
                line.start(),
                f"Orbitals go up to NORB = {n_orbitals}. If higher ones stand for spin down, write "
                "the file from restricted (RHF or ROHF) orbitals.",
            )
        if p and not (q or r or s):
            continue  # An orbital energy is no term of the Hamiltonian.
        if bool(p) != bool(q) or bool(r) != bool(s) or (r and not p):
            raise source.unreadable(
                line.start(), "The orbitals must be i j k l, i j 0 0, i 0 0 0 or 0 0 0 0."
            )
        ends_with_core = not p
        has_core |= ends_with_core
        if not (p or value):
            continue  # Some programs set blocks of integrals apart with a row of zeros.
        pairs = sorted([orbital_pair(p - 1, q - 1), orbital_pair(r - 1, s - 1)])
        earlier = integrals.setdefault(tuple(pair for pair in pairs if pair[0] >= 0), value)
        if not math.isclose(earlier, value, rel_tol=_SAME_INTEGRAL, abs_tol=_SAME_INTEGRAL):
            raise source.error(
                f"this integral is {value}, but the same one, or its copy by symmetry, was "
                f"{earlier}. Either the operator is not Hermitian, or its orbitals are complex or "
                "unrestricted. Write the file from real, restricted orbitals.",
                line.start(),
            )
    if not integrals:
        raise source.error("there are no integrals after the FCIDUMP header.", start)
    if has_core:
        integrals.setdefault((), 0.0)
    return integrals, ends_with_core
