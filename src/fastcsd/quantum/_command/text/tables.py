"""A table with a row on each line, as spreadsheets, pandas and ``numpy.savetxt`` write one.

Words around the numbers are skipped. Numbers are data unless a flag or an empty corner says that
they are not, and where they only look like a header or an index, a warning names the flags.
"""

import csv
import re
import warnings
from itertools import islice
from typing import NamedTuple

from ...._kernels.core.types import Array
from ..._inputs import MAX_QUBITS
from .entries import Doubt, Rows, as_array, count_entries, is_number, joined_parts, shown, words

# A label starts with a letter, or is a ket. It is no formula, and no word for a missing number.
_LABEL = re.compile(r"[^\W\d]|[\udc80-\udcff]|=$|\|[01]+[>\u27e9]")
_FORMULA = re.compile(r"\(\d|[*/]\d|^(nan|inf|infinity|na|n/a|null|none|pi)$", re.I)
_INDEX_NAME = re.compile(r"(?i)(.*[ _])?(id|idx|index|no\.?|nr\.?|row)|unnamed: 0")
# The delimiter is judged by so many of the last lines. If others differ, their rows are refused.
JUDGED_LINES = 1000
# So many lines at most stand above the numbers, and a state has the most rows of any input.
MOST_TITLES = 1000
MOST_LINES = 2**MAX_QUBITS + MOST_TITLES


class Layout(NamedTuple):
    """The command's flags. `header` is None if the user has not said."""

    header: bool | None = None
    index_column: bool = False

    def check_unused(self) -> None:
        if self.header or self.index_column:
            raise ValueError("it is no plain table, so --header and --index-column do not apply")


def _delimiter(lines: list[str]) -> str:
    """Judged by the lines that begin with a number. A space stands for any white space."""
    starts_as_number = re.compile(r"""[\s"'(;,|]*[+-]?([.,]?\d|[ij]\b)""").match
    numeric = [line.rstrip("; \t") for line in lines if starts_as_number(line)]
    text = re.sub(r'"[^"]*+"', "1.0", "\n".join(line.strip("; \t") for line in numeric or lines))
    is_one_line = len(numeric) == 1 and ";" in text
    if is_one_line and re.search(r"\d[, ]++[-\d]", text) and not re.search(r",\d\d", text):
        raise ValueError("its semicolons could part rows or entries; put [ ] around a matrix")
    for delimiter in ";|\t":
        if delimiter in text and not (delimiter == "\t" and re.search(r", *+\t|\t,", text)):
            return delimiter
    judged = text.split("\n")
    if "," not in text or all(map(_has_spaces_and_decimal_commas, judged)):
        return ";" if any(line.strip().startswith(";") for line in numeric) else " "
    if all(re.fullmatch(r"\s*+[+-]?\d++(,\d++([eE][+-]?\d++)?)?\s*", line) for line in judged):
        if all(line.rstrip().endswith(";") for line in lines):
            return ";"
        if re.search(r"\b\d,\d{3}|,0\d", text) or not re.search(r"(?m)^ *+[+-]?[1-9]", text):
            raise ValueError("its commas could part entries or mark decimals; write 0.5 or 0, 5")
    return ","


def _has_spaces_and_decimal_commas(line: str) -> bool:
    found = words(line)
    return (
        len(found) > 1 and not re.search(r",\s|\s,|,$|^,|,[^\d]|\.", line) and is_number(found[0])
    )


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """Quotes and padding are rare, and a million cells are split quickly where there are none."""
    text = "".join(lines)
    if delimiter == " ":
        rows = [words(line.rstrip("; \t")) for line in lines]
        return [[word.strip('"') for word in row] for row in rows] if '"' in text else rows
    if '"' in text:
        try:
            readers = (
                csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines
            )
            rows = list(map(next, readers))
        except csv.Error as error:
            raise ValueError(f"one of its fields is far too long for a number ({error})") from None
    else:
        rows = [line.split(delimiter) for line in lines]
    if any(mark in text for mark in " \t'".replace(delimiter, "")):
        return [[cell.strip().removeprefix("'").removesuffix("'") for cell in row] for row in rows]
    return rows


def _is_label(cell: str) -> bool:
    """Whether it is words, and no attempt at a number."""
    return bool(_LABEL.match(cell)) and not _FORMULA.search(cell) and not is_number(cell)


def _is_title(cells: list[str], width: int, delimiter: str) -> bool:
    """Prose, or a name with =, above rows of so many entries."""
    filled, text = [cell for cell in cells if cell], "".join(cells)
    if text.count("[") != text.count("]"):
        return False
    if delimiter != " ":
        return len(filled) < width and (_is_label(cells[0]) or not any(map(is_number, filled)))
    is_prose = len(filled) != width or cells[-1] == "="
    return _is_label(cells[0]) and is_prose and 2 * sum(map(is_number, filled)) <= len(filled)


def _counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(cells, first)) for first in starts)


def _doubt(message: str) -> None:
    warnings.warn(message, Doubt, stacklevel=1)


def _has_corner(names: list[str]) -> bool:
    """Whether only the first column has no name, which marks it as an index."""
    return len(names) > 1 and not names[0] and all(names[1:])


def _head(rows: Rows, delimiter: str, layout: Layout) -> tuple[int, list[str]]:
    """How many lines of words stand above the numbers, and the names of the columns among them."""
    last = rows.cells[-1]
    width, names = sum(map(bool, last)), list[str]()
    for count, cells in enumerate(rows.cells[:MOST_TITLES]):
        filled = [cell for cell in cells if cell]
        is_numbered = not cells[0] and last[0] and filled and _counts(cells[1:], (0,))
        if _is_title(cells, width, delimiter):
            is_as_wide = layout.index_column and len(filled) == width - 1
            names = cells if is_as_wide or _has_corner(cells) else []
        elif layout.header is not False and (is_numbered or all(map(_is_label, filled))):
            names = cells
        else:
            return count, names
    return min(len(rows.cells), MOST_TITLES), names


def _without_margins(rows: list[list[str]]) -> list[list[str]]:
    """Drop the empty columns at the sides, and one of labels at each."""
    start = 0
    while rows and all(len(cells) > start and not cells[start] for cells in rows):
        start += 1
    if len(rows) > 1 and all(len(cells) > start + 1 and _is_label(cells[start]) for cells in rows):
        start += 1
    end = max(map(len, rows), default=0)
    if not any(len(cells) == end and cells[-1] for cells in rows if cells):
        end = max((k + 1 for cells in rows for k, cell in enumerate(cells) if cell), default=0)
    if min(len(rows), end - start) > 1 and all(_is_label("".join(c[end - 1 :])) for c in rows):
        end -= 1
    return [cells[start:end] for cells in rows]


def _has_numbered_header(rows: Rows) -> bool:
    """pandas heads the columns 0, 1, 2, ... Above a square matrix, that is taken for a header."""
    first, *rest = rows.cells
    is_by_pandas = _counts(first, (0,)) and (len(first), len(rest)) != (2, 1)  # but the X gate
    is_whole = all(map(str.isdigit, first)) and len(first) > 1 and len(rest) > 1
    choice = "say --header or --no-header"
    if is_by_pandas and len(rest) == len(first) > 1:
        _doubt(f"line {rows.lines[0]} is skipped as a header; {choice}")
        return True
    is_letters = {*first} <= {"i", "j", "I", "J"} and len({*first}) > 1
    if ((is_by_pandas or is_letters) and rest) or (
        is_whole and _are_set_apart(first, rest[0] + rest[-1])
    ):
        _doubt(f"line {rows.lines[0]} is read as data, but may be a header; {choice}")
    return False


def _are_set_apart(cells: list[str], others: list[str]) -> bool:
    """Whether these are rising whole numbers, and none of the others is written as one."""
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    values = list(map(int, cells))
    return values == sorted(set(values)) and not any(c.lstrip("-").isdigit() for c in others)


def _doubt_index(rows: list[list[str]], names: list[str], is_printed: bool) -> None:
    if len(rows[0]) < 2 or not all(rows):
        return
    column, is_long = [cells[0] for cells in rows], len(rows) > (1 if names or is_printed else 2)
    is_named = len(names) == len(rows[0]) and _INDEX_NAME.fullmatch(names[0][-40:])
    if is_named or (
        is_long and (_counts(column) or _are_set_apart(column, rows[0][1:] + rows[-1][1:]))
    ):
        flag = "--header" if names else "--no-header"
        _doubt(
            f"its first column is read as data, but may be an index; say --index-column to skip "
            f"it, or {flag} alone to keep it" + "; --header would skip the first row" * (not names)
        )


def _in_whole_numbers(rows: Rows) -> Rows:
    """Where spaces part the entries, they may also stand before an imaginary part's sign."""
    joined = joined_parts(rows)
    if joined is not None and 2 * count_entries(joined) == count_entries(rows) > 0:
        example = shown(next(cells[0] for cells in joined.cells if cells))
        _doubt(f"{example} is read as one number; if it is two, put commas between the entries")
    return rows if joined is None else joined


def parse_table(text: str, layout: Layout, first_line: int = 1) -> Array:
    numbered = (
        pair for pair in enumerate(text.split("\n"), first_line) if pair[1].strip(' \t;,|"')
    )
    kept = list(islice(numbered, MOST_LINES + 1))
    if len(kept) > MOST_LINES:
        raise ValueError(f"it is too large: the limit is {2**MAX_QUBITS} rows")
    if not kept:
        raise ValueError("it holds no numbers")
    lines = [line for _, line in kept]
    delimiter = _delimiter(lines[-JUDGED_LINES:])
    rows = Rows([number for number, _ in kept], _split(lines, delimiter))
    start, names = _head(rows, delimiter, layout)
    if layout.header and not names:
        names, start = rows.cells[min(start, len(lines) - 1)], start + 1
    has_corner = _has_corner(names)
    body = rows.cells[start:]
    if layout.index_column:
        margin = min((next(k for k, c in enumerate([*row, "0"]) if c) for row in body), default=0)
        body = [cells[margin + 1 :] for cells in body]
    elif has_corner:
        body = [cells[1:] for cells in body]
    rows = Rows(rows.lines[start:], _without_margins(body))
    if delimiter == " ":
        rows = _in_whole_numbers(rows)
    if layout.header is None and rows.cells:
        if not names and _has_numbered_header(rows):
            rows, names = Rows(rows.lines[1:], rows.cells[1:]), rows.cells[0]
        if not (has_corner or layout.index_column):
            # Where pandas prints a frame, it indents the names to pass over the index.
            _doubt_index(rows.cells, names, start > 0 and lines[start - 1].startswith(" "))
    try:
        return as_array(rows)
    except ValueError as error:
        if layout.header is None and not names and len(rows.cells) > 1 and _fails_first(rows):
            raise ValueError(
                f"{error}. To skip a first row or column, say --header or --index-column"
            ) from None
        raise


def _fails_first(rows: Rows) -> bool:
    first, second = rows.cells[:2]
    return len(first) != len(second) or not all(map(is_number, first[:1] + first[-1:]))
