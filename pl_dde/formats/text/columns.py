"""Which column of a table is which, and what its commas mean."""

import re
from itertools import zip_longest
from typing import NamedTuple

from pl_dde.formats.names import index_or_qubit, role, unknown_field
from pl_dde.formats.source import SourceText, excerpt
from pl_dde.formats.text.coefficients import is_coefficient, to_complex
from pl_dde.formats.text.labels import is_label

_IMAGINARY_NAME = re.compile(r"(?i)imag|(?<![a-z])im(?![a-z])")
_REAL_NAME = re.compile(r"(?i)coef|weight|value|amplitude|real|(?<![a-z])re(?![a-z])|^c$")
_INTEGER = re.compile(r"[-+]?\d+")
_WHOLE_OR_ZERO = re.compile(r"[-+]?(?:\d+|0\.0*)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_IN_PARENTHESES = re.compile(r"\([\d.,]+(?:[eE][-+]?\d+)?\)")
_INSPECTED_ROWS = 20
_UNCLEAR = (
    "It is unclear which number is the coefficient, or whether a comma is a decimal comma. Use "
    "decimal points, and a header such as label,real,imag."
)


class Row(NamedTuple):
    """The cells of one term, and where it starts in the text."""

    cells: list[str]
    position: int


class Columns(NamedTuple):
    """The indices of the columns that make a term, and the names of the others."""

    label: int
    real: int
    imaginary: int | None = None
    unused: tuple[str, ...] = ()


def is_number(cell: str) -> bool:
    """Whether the cell is a coefficient, with a decimal point or a decimal comma."""
    return is_coefficient(cell.replace(",", "."))


def find_columns(source: SourceText, rows: list[Row], headers: list[list[str]]) -> Columns:
    """Tell the columns apart by their content and, where that is not enough, by a header."""
    # Several rows have a say, so that one damaged cell cannot change what a column means.
    inspected = [row.cells for row in rows[:_INSPECTED_ROWS]]
    width = len(rows[0].cells)
    content = list(zip_longest(*inspected, fillvalue=""))[:width]
    labels = [i for i, cells in enumerate(content) if any(map(is_label, cells))]
    numbers = [i for i, cells in enumerate(content) if any(map(is_number, cells))]
    firsts = [header[0] for header in headers if len(header) == width]
    is_named = any(_REAL_NAME.search(name) or _IMAGINARY_NAME.search(name) for name in firsts)
    counters = [0] if len(numbers) > 1 and not is_named and _counts_rows(rows) else []
    counters = counters or _unnamed_index(content, headers)
    numbers = [i for i in numbers if i not in counters]
    if len(labels) != 1 or not numbers or labels[0] in numbers:
        odd = next((row for row in rows if sum(map(is_label, row.cells)) != 1), rows[0])
        raise source.unreadable(
            odd.position, "Each row needs a label and a coefficient, in one order."
        )
    names = _column_names(headers, width, has_counter=bool(counters))
    header = names if _is_header(names) else []
    for i, name in enumerate(header):
        if role(name) == "qubits" and i != labels[0] and "." not in "".join(content[i]):
            raise unknown_field(source, "column", name, rows[0].position)
    named = _named_parts(source, names, numbers, rows[0].position)
    numbers = named or numbers
    columns = Columns(labels[0], numbers[0], numbers[1] if len(numbers) > 1 else None)
    if len(numbers) > 2 or (not named and _may_be_split_number(rows, columns)):
        raise source.unreadable(rows[0].position, _UNCLEAR)
    used = {*counters, *labels, *numbers}
    unused = [i for i, name in enumerate(names) if name and i not in used]
    _check_shape(source, rows, {*used, *unused}, max(used))
    if unused:
        _check_no_repeats(source, rows, columns.label, names[unused[0]])
    for i in (*counters, *unused):
        has_name = names and (header or i in unused or not names[i])
        _check_harmless(source, rows, columns.label, i, names[i] if has_name else None)
    return columns._replace(unused=tuple(names[i] for i in unused))


def read_numbers(
    source: SourceText, rows: list[Row], columns: Columns, *, comma_is_decimal: bool
) -> list[complex]:
    """The coefficient of each row."""
    values = _read_column(source, rows, columns.real, comma_is_decimal)
    if columns.imaginary is None:
        return values
    imaginary = _read_column(source, rows, columns.imaginary, comma_is_decimal)
    return [a + 1j * b for a, b in zip(values, imaginary, strict=True)]


def _counts_rows(rows: list[Row]) -> bool:
    """Whether the first column numbers the rows, as a data frame's index does."""
    column = [row.cells[0] for row in rows]
    # Whole numbers beside it could as well be imaginary parts, or the digits after a comma.
    if all(_WHOLE_OR_ZERO.fullmatch("".join(row.cells[1:2])) for row in rows):
        return False
    return any(column == [str(i + first) for i in range(len(rows))] for first in (0, 1))


def _unnamed_index(content: list[tuple[str, ...]], headers: list[list[str]]) -> list[int]:
    """The column that pandas leaves without a name. Sorted rows keep their old numbers in it."""
    names = _column_names(headers, len(content), has_counter=True)
    if names.count("") != 1 or not (_is_header(names) or names == ["", "0", "1"]):
        return []
    place = names.index("")
    beside = [content[i] for i in (place - 1, place + 1) if 0 <= i < len(content)]
    # Beside whole numbers, it may be the other half of a number with a decimal comma.
    may_be_split = any(all(map(_INTEGER.fullmatch, cells)) for cells in beside)
    is_whole = all(is_coefficient(c) and not to_complex(c).real % 1 for c in content[place])
    has_other_number = sum(any(map(is_number, cells)) for cells in content) > 1
    return [place] if is_whole and has_other_number and not may_be_split else []


def _column_names(headers: list[list[str]], width: int, *, has_counter: bool) -> list[str]:
    """The title that fits the columns best. A row of units may come after it."""
    padded = [["", *h] if has_counter and len(h) == width - 1 else h for h in reversed(headers)]
    fitting = [header for header in padded if len(header) == width]
    return max(fitting, key=lambda header: any(map(_REAL_NAME.search, header)), default=[])


def _is_header(names: list[str]) -> bool:
    """Whether a title names columns, and does not just happen to have a word for each."""
    return any(role(name) == "label" or _REAL_NAME.search(name) for name in names)


def _check_harmless(
    source: SourceText, rows: list[Row], label: int, column: int, name: str | None
) -> None:
    """Refuse a column that is not read but may matter. Without a header it has no `name`."""
    if name == "" or not any(any(row.cells[column : column + 1]) for row in rows):
        return
    if name is None or role(name) == "index":
        if all(len(row.cells[label]) <= 1 for row in rows):
            what = "the first column" if name is None else f"the column {excerpt(name)}"
            raise index_or_qubit(source, what, rows[0].position)
    elif role(name) not in ("remark", "setting", "label"):
        raise unknown_field(source, "column", name, rows[0].position)


def _named_parts(
    source: SourceText, names: list[str], numbers: list[int], position: int
) -> list[int]:
    """The columns of the real and the imaginary part, if the header names them."""
    imaginary = [i for i, name in enumerate(names) if _IMAGINARY_NAME.search(name)]
    others = [i for i in numbers if i not in imaginary]
    real = [i for i in others if names and _REAL_NAME.search(names[i])]
    real = [i for i in real if role(names[i]) != "remark"] or real
    if imaginary and (len(imaginary) > 1 or len(real or others) != 1):
        raise source.unreadable(position, _UNCLEAR)
    return (real or others) + imaginary if imaginary or len(real) == 1 else []


def _may_be_split_number(rows: list[Row], columns: Columns) -> bool:
    """Whether two columns are other than a real and an imaginary part, as in ``ZZ,0,17``."""
    if columns.imaginary is None:
        return False
    pairs = (row.cells[columns.real : columns.imaginary + 1] for row in rows)
    return columns.imaginary != columns.real + 1 or any(
        len(pair) == 2 and _INTEGER.fullmatch(pair[0]) and pair[1].isdigit() and pair[1].strip("0")
        for pair in pairs
    )


def _check_shape(source: SourceText, rows: list[Row], known: set[int], last_needed: int) -> None:
    for cells, position in rows:
        if len(cells) <= last_needed:
            raise source.unreadable(position, "This row has fewer columns than the others.")
        if len(cells) > len(known) and any(cell for i, cell in enumerate(cells) if i not in known):
            raise source.unreadable(
                position,
                "This row has more than a label and a coefficient. If a comma in it is a decimal "
                "comma, write a point, or set the columns apart with semicolons.",
            )


def _check_no_repeats(source: SourceText, rows: list[Row], label: int, unused: str) -> None:
    """A further column, such as a bond length, may mean that several operators share the table."""
    seen = set()
    for cells, position in rows:
        if cells[label] in seen:
            raise source.error(
                f"the label {excerpt(cells[label])} comes again, and the column {excerpt(unused)} "
                "may tell several operators apart. Keep one operator, or remove that column.",
                position,
            )
        seen.add(cells[label])


def _read_column(
    source: SourceText, rows: list[Row], column: int, comma_is_decimal: bool
) -> list[complex]:
    cells = [(row.cells[column], row.position) for row in rows]
    for cell, position in cells:
        if not is_number(cell):
            raise source.error(
                f"{excerpt(cell)} is not a coefficient such as -0.17 or (0.17+0j).", position
            )
    _check_parentheses(source, cells)
    if with_comma := [(cell, position) for cell, position in cells if "," in cell]:
        has_points = any("." in cell for cell, _ in cells)
        may_group = all(_THOUSANDS.fullmatch(cell) for cell, _ in with_comma)
        if has_points or (may_group and not comma_is_decimal):
            cell, position = with_comma[0]
            raise source.error(
                f"the comma in {excerpt(cell)} is ambiguous: it may mark decimals or thousands. "
                "Write every number with a decimal point and no separator of thousands.",
                position,
            )
    return [to_complex(cell.replace(",", ".")) for cell, _ in cells]


def _check_parentheses(source: SourceText, cells: list[tuple[str, int]]) -> None:
    """Python puts positive numbers in parentheses, and spreadsheets may put negative ones."""
    enclosed = [entry for entry in cells if _IN_PARENTHESES.fullmatch(entry[0])]
    if 0 < len(enclosed) < len(cells) and not any(
        cell.startswith(("-", "(-")) for cell, _ in cells
    ):
        cell, position = enclosed[0]
        raise source.error(
            f"{excerpt(cell)} is ambiguous: in a spreadsheet, parentheses mark a negative number. "
            "Remove them, and write the sign.",
            position,
        )
