"""The shapes that a list of terms takes in JSON and in Python data."""

from collections.abc import Iterator

from pl_dde.formats.coefficients import is_coefficient, to_complex
from pl_dde.formats.labels import is_label
from pl_dde.formats.literals import Node
from pl_dde.formats.source import Source, plain_characters

_LABEL = ("label", "pauli", "pauli_string", "paulistring", "string", "word", "term", "op")
_LABELS = (*_LABEL, *(f"{name}s" for name in _LABEL), "operator", "operators", "observables")
_COEFFICIENT = ("coeff", "coefficient", "coef", "weight", "value")
_COEFFICIENTS = (*(f"{name}s" for name in _COEFFICIENT), *_COEFFICIENT)
_REAL = ("real", "re")
_IMAGINARY = ("imag", "im", "imaginary")
# Letters that come with a list of qubits are not a dense label.
_QUBITS = ("qubits", "wires", "indices")
_PROBED_TERMS = 20

_Pair = tuple[Node, Node]


def holds_terms(node: Node) -> bool:
    """Whether a value is meant as an operator. It may still have bad terms in it."""
    if columns := _columns(node):
        return any(_label(label) for label in columns[0].value[:_PROBED_TERMS])
    if node.kind not in ("mapping", "list"):
        return False
    probed = node.value[:_PROBED_TERMS]
    pairs = probed if node.kind == "mapping" else filter(None, map(_pair, probed))
    labels = (_label(a) for a, b in pairs if b.kind == "name" or _coefficient(b) is not None)
    found = [label for label in labels if label is not None]
    return any(found) and 2 * len(found) >= len(probed)


def terms_of(source: Source, node: Node) -> Iterator[tuple[str, complex, int]]:
    """The label, coefficient and position of every term. Anything else among them is an error."""
    for label, coefficient in _pairs(source, node):
        text, value = _label(label), _coefficient(coefficient)
        if text is None:
            raise source.unreadable(label.position, "A Pauli label such as IIZZ belongs here.")
        if value is None:
            raise source.unreadable(
                coefficient.position,
                'A coefficient such as 0.17, [0.17, 0] or {"real": 0.17, "imag": 0} belongs here.',
            )
        yield text, value, label.position


def _pairs(source: Source, node: Node) -> Iterator[_Pair]:
    if columns := _columns(node):
        labels, coefficients = (column.value for column in columns)
        if len(labels) != len(coefficients):
            raise source.error(
                f"there are {len(labels)} labels but {len(coefficients)} coefficients.",
                columns[1].position,
            )
        yield from zip(labels, coefficients, strict=True)
    elif node.kind == "mapping":
        yield from node.value
    else:
        for item in node.value:
            if (pair := _pair(item)) is None:
                raise source.unreadable(item.position, "A label with a coefficient belongs here.")
            yield pair


def _columns(node: Node) -> _Pair | None:
    """A list of labels beside a list of coefficients."""
    fields = node.fields() if node.kind == "mapping" and len(node.value) < _PROBED_TERMS else {}
    lists = {name: value for name, value in fields.items() if value.kind == "list"}
    labels, coefficients = _field(lists, _LABELS), _field(lists, _COEFFICIENTS)
    return (labels, coefficients) if labels and coefficients else None


def _field(fields: dict[str, Node], names: tuple[str, ...]) -> Node | None:
    for name in names:
        if name in fields:
            return fields[name]
    return None


def _pair(item: Node) -> _Pair | None:
    """The label and the coefficient of one item of a list."""
    if item.kind == "mapping":
        return item.value[0] if len(item.value) == 1 else _record(item)
    parts = item.value if item.kind == "list" else []
    if len(parts) == 2:
        first, second = parts
        label_first = _label(first) is not None or _coefficient(first) is None
        return (first, second) if label_first else (second, first)
    if len(parts) == 3 and parts[0].kind == "string" and parts[1].kind == "number":
        return parts[0], Node("list", parts[1:], parts[1].position)
    return None


def _record(item: Node) -> _Pair | None:
    """``{"label": ..., "coeff": ...}``, or the same with the two parts beside the label."""
    fields = item.fields()
    label, coefficient = _field(fields, _LABELS), _field(fields, _COEFFICIENT)
    parts = [
        (Node("string", name, item.position), value)
        for name, value in fields.items()
        if name in _REAL or name in _IMAGINARY
    ]
    if label is None or (coefficient and parts) or _field(fields, _QUBITS):
        return None
    return label, coefficient or Node("mapping", parts, item.position)


def _label(node: Node) -> str | None:
    if node.kind == "string":
        text = node.value.strip()
        return text if not text or is_label(text) else None
    if node.kind != "list":
        return None
    # OpenFermion's own keys: ((0, 'X'), (1, 'Z')).
    factors = []
    for factor in node.value:
        if factor.kind != "list" or [part.kind for part in factor.value] != ["number", "string"]:
            return None
        qubit, letter = (part.value for part in factor.value)
        if qubit.imag or len(letter) != 1:
            return None
        factors.append(f"{letter}{qubit.real:.17g}")
    text = f"[{' '.join(factors)}]"
    return text if is_label(text) else None


def _coefficient(node: Node) -> complex | None:
    if node.kind == "list":
        parts = [_number(part) for part in node.value] if len(node.value) == 2 else []
    elif node.kind == "mapping":
        fields = node.fields() if len(node.value) <= 2 else {}
        real, imaginary = _field(fields, _REAL), _field(fields, _IMAGINARY)
        if real is None or len(node.value) != (2 if imaginary else 1):
            return None
        parts = [_number(real), _number(imaginary) if imaginary else 0]
    else:
        return _number(node)
    if not parts or parts[0] is None or parts[1] is None:
        return None
    return parts[0] + 1j * parts[1]


def _number(node: Node) -> complex | None:
    if node.kind == "string":
        text = plain_characters(node.value).strip()
        return to_complex(text) if is_coefficient(text) else None
    return complex(node.value) if node.kind == "number" else None
