"""What the name of a field, a column or a number says about its part in the operator."""

import re
from functools import lru_cache
from typing import Literal

from pl_dde.formats.source import FormatError, SourceText, excerpt

Role = Literal["label", "real", "imaginary", "qubits", "index", "setting", "remark", "unknown"]

_LONGEST_NAME = 400
_WORD = re.compile(r"[A-Z]?[a-z]+\d*|[A-Z]+\d*(?![a-z])|\d+")
_COEFFICIENT = r"(?:coeff?|coefficient|weight|value|amplitude|c)s?"
# Matched against the words of a name, set apart by spaces. The first match wins.
_ROLES: dict[Role, str] = {
    "label": r"(?:label|pauli|(?:pauli|op)? ?(?:string|str|word|term|label|op|operator)"
    r"|observable)s?",
    "real": rf"{_COEFFICIENT}|(?:{_COEFFICIENT} ?)?(?:real|re)(?: ?(?:part|coeffs?))?",
    "imaginary": r"(?:.* )?im(?: .*)?|.*imag(?!e).*",
    "qubits": r"(?:(?:target )?(?:qubit|wire|site)|target)s?(?: ?(?:index|indices|idx|ids?|list))?"
    r"|indices",
    "index": r"index|idx|[ikn]",
    "setting": r"r|distance|bond (?:length|distance)|molecule|basis|mapping|encoding|units?",
    "remark": r"(?:(?:term|row|group) ?)?(?:id|uuid|row|no|nr|num|number|name|type|kind|group"
    r"|comment|note|remark|description|desc|tag|source|category|meta|metadata|info)s?"
    r"|(?:term|row|group) (?:index|idx)|unnamed \d+|(?:n|num) ?qubits|locality|pauli weight"
    rf"|(?:abs|magnitude)(?: {_COEFFICIENT})?|{_COEFFICIENT} abs|std|stderr|error|variance|shots",
}
_CONSTANT = re.compile(r"\b(?:const|constant|offset|shift|identity|repulsion|ecore|[ev] ?nn)\b")
# Whole numbers under these names count orbitals, nuclei or processors.
_CONSTANT_IF_FRACTIONAL = re.compile(
    r"\b(?:[ev]?nuc\w*|core|frozen|inactive|scalar|plus|add|added)\b"
)
_ZEROTH_TERM = re.compile(r"\b[ecg] ?0\b")
_OTHER_QUANTITY = re.compile(
    r"\b(?:lattice|coupling|force|spring|dielectric|time|phase|index) (?:const\w*|offset|shift)"
    r"|\b(?:constant|nuc\w*|scalar) (?:field|coupling|charge|spin|mass|dipole|distance)"
)
_RESULT = re.compile(
    r"\b(?:ground|gs|exact|lowest|reference|total|fci|[ru]?hf|fock|scf|ccsd|casci|mp2|vqe|dmrg"
    r"|gap|threshold|cutoff|tolerance|accuracy|precision|error)\b"
)
_SCALE = re.compile(rf"(?:global |overall )?(?:sign|scale|(?:scale |pre)?factor|{_COEFFICIENT})")
# Lengths, couplings and the records of a run. Any other number beside an operator may be a term.
_PARAMETER = re.compile(
    r"^(?:energy|[abdf-hj-z]|[jhtuv] ?[xyz12])$|\b(?:bond|length|distance|spacing|separation|radius"
    r"|angle|angstrom|lattice|coupling|field|hopping|interaction|anisotropy|mass|temperature|time"
    r"|seconds|runtime|timestamp|version|seed|score|constraint|norm|fidelity|overlap|density"
    r"|filling|eigen\w*|dipole|charge|spin|alpha|beta|gamma|delta|theta|lambda|mu|omega|dt)\b"
)
_COUNT = re.compile(
    r"^n(?!uc)|\b(?:num\w*|n|count|size|dim\w*|id|index|order|depth|degree|year|rows|cols|columns|width"
    r"|height|l ?[xyz]|multiplicity|locality|frozen|active)\b|[a-z]{3}(?<![asu])s\b"
)
_ABOUT_THE_SYSTEM = re.compile(
    r"atom|symbol|element|geometr|coord|charge|energ|eigen|spectr|state|occup|orbital|electron"
    r"|particle|dipole|author|shape|\bhf\b"
)


@lru_cache
def role(name: str) -> Role:
    """What a term's field or a table's column holds.

    An index counts the rows, a setting describes the whole operator, and a remark says nothing
    about it. What is unknown may change a term, as a sign or a power would.
    """
    words = _words(name)
    return next((r for r, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "unknown")


def is_constant(name: str, value: complex, *, is_energy: bool = False) -> bool:
    """Whether a number of this name may be a multiple of the identity that belongs to the sum."""
    if not value:
        return False
    words = _OTHER_QUANTITY.sub("", _words(name))
    if _CONSTANT.search(words):
        return True
    is_fractional_constant = value.real % 1 and _CONSTANT_IF_FRACTIONAL.search(words)
    is_suspect = is_energy or is_fractional_constant or _ZEROTH_TERM.search(words)
    return bool(is_suspect) and not _RESULT.search(words)


def is_scale(name: str, value: complex) -> bool:
    """Whether a number of this name may multiply the operator beside it."""
    return value != 1 and _SCALE.fullmatch(_words(name)) is not None


def is_known_quantity(name: str, value: complex) -> bool:
    """Whether the name shows that this number is no part of the operator beside it."""
    words = _words(name)
    is_count = not value.real % 1 and value.real > 0 and _COUNT.search(words)
    is_neutral = value == 1 and _SCALE.fullmatch(words)
    return bool(is_count or is_neutral or _RESULT.search(words) or _PARAMETER.search(words))


def describes_system(name: str) -> bool:
    """Whether a list of this name has as many entries as there are terms only by chance."""
    return _ABOUT_THE_SYSTEM.search(_words(name)) is not None


def unknown_field(source: SourceText, kind: str, name: str, position: int) -> FormatError:
    """The error for a field or a column that may change what its term means."""
    return source.error(
        f"the {kind} {excerpt(name)} may change what a term means, and cannot be read. Work it "
        "into the label (as in 'Z0 Z1') or the coefficient, or remove it.",
        position,
    )


def index_or_qubit(source: SourceText, what: str, position: int) -> FormatError:
    """The error for numbers beside labels of one letter."""
    return source.error(
        f"{what} may number the terms or their qubits. Write the qubits in the label, as in "
        "'Z0 Z1', or remove it.",
        position,
    )


def _words(name: str) -> str:
    """``qubitIndices`` and ``QUBIT_INDICES`` as ``qubit indices``."""
    return " ".join(_WORD.findall(name[:_LONGEST_NAME])).lower()
