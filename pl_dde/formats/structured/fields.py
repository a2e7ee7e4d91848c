"""Check that a term's fields, other than its label and its coefficient, can be left out."""

from collections.abc import Iterable

from pl_dde.formats.names import describes_system, index_or_qubit, role, unknown_field
from pl_dde.formats.source import SourceText, excerpt
from pl_dde.formats.structured.literals import Node


def check_records(source: SourceText, records: Iterable[Node], *, single_letters: bool) -> None:
    """Refuse unknown fields, and settings that tell several operators apart."""
    settings: dict[str, object] = {}
    for record in records:
        for name, value in record.fields().items():
            _check_field(source, name, [value], single_letters)
            is_setting = role(name) == "setting" and value.kind in ("number", "string")
            if is_setting and settings.setdefault(name, value.value) != value.value:
                raise source.error(
                    f"the field {excerpt(name)} changes, and may tell several operators apart. "
                    "Keep one operator, or remove that field.",
                    value.position,
                )


def check_lists(source: SourceText, node: Node, n_terms: int, *, single_letters: bool) -> None:
    """Refuse an unknown list that has an entry for each term."""
    for name, value in node.fields().items():
        if value.kind == "list" and len(value.value) == n_terms and not describes_system(name):
            _check_field(source, name, value.value, single_letters)


def lists_wires_in_order(node: Node) -> bool:
    """Whether this is ``[0, 1, 2, ...]``, which says no more than a dense label does."""
    return node.kind == "list" and all(item.value == i for i, item in enumerate(node.value))


def _check_field(source: SourceText, name: str, values: list[Node], single_letters: bool) -> None:
    if role(name) not in ("unknown", "index"):
        return
    for value in values:
        if value.value in ("", "null", "None", []):
            continue
        if role(name) == "unknown" or value.kind != "number":
            raise unknown_field(source, "field", name, value.position)
        if single_letters:
            raise index_or_qubit(source, f"the field {excerpt(name)}", value.position)
