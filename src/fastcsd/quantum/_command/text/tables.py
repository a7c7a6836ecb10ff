"""A table with a row on each line, as spreadsheets, pandas and ``numpy.savetxt`` write one.

Its numbers fill a rectangle. Around that stand only words, and the header and the index that a
flag or an empty corner declares. Numbers that only look like a header or an index are data.
"""

import csv
import re
from itertools import pairwise, takewhile
from typing import NamedTuple

from ...._kernels.core.types import Array
from .entries import MOST_TITLES, Rows, as_array, doubt, filled_lines, joined_parts, shown, words
from .skipping import STAND_IN, is_label, is_name, is_words

_INDEX_NAME = re.compile(r"(?i)(.*[ _])?(id|idx|index|no\.?|nr\.?|row|#)|unnamed: 0")
_HINT = ". To skip a first row or column, say --header or --index-column; put # before a title"
# A line that could be one number with a decimal comma, and one of such numbers between spaces.
_DECIMAL = re.compile(r"\s*+[+-]?\d++(,\d++([eE][+-]?\d++)?)?\s*+")
_DECIMALS = re.compile(r"(?!.*(?:,\D|\s,|,$|\.))[+-]?\d\S*+\s")
# The delimiter is judged by so many of the last lines. If others differ, their rows are refused.
JUDGED_LINES = 1000


class Layout(NamedTuple):
    """The command's flags. `header` is None if the user has not said."""

    header: bool | None = None
    index_column: bool = False

    def check_unused(self) -> None:
        if self.header or self.index_column:
            raise ValueError("it is no plain table, so --header and --index-column do not apply")


def _delimiter(lines: list[str], last: int) -> str:
    """Judged by the lines that begin with a number. A space stands for any white space."""
    lines = [line for line in lines[-JUDGED_LINES:] if not is_words(line)] or lines[-1:]
    for quoted in r'"[^"\n]*+"', r"\|[01]++[>\u27e9]":
        lines = [re.sub(quoted, "1.0", line) for line in lines]
    lines = [line for line in lines if re.match(r"[\s'(;,|]*+[+-]?([.,]?\d|[ij]\b)", line)] or lines
    text = "\n".join(judged := [line.strip("; \t") for line in lines])
    if len(lines) == 1 and ";" in text and re.match(r"(?!.*,\d\d).*\d[, ]++[-\d]", text):
        raise ValueError(f"on line {last}, semicolons could part rows; put [ ] around a matrix")
    for delimiter in ";|" if "\t" in text and re.search(r", *+\t|\t,", text) else ";|\t":
        if 2 * sum(delimiter in line for line in judged) > len(judged):
            return delimiter
    if "," not in text or all(map(_DECIMALS.match, judged)):
        return ";" if any(line.lstrip().startswith(";") for line in lines) else " "
    if all(map(_DECIMAL.fullmatch, judged)):
        if all(line.rstrip().endswith(";") for line in lines):
            return ";"
        if re.search(r"\b\d,\d{3}|,0\d", text) or not re.search(r"(?m)^[+-]?[1-9]", text):
            raise ValueError(f"up to line {last}, commas could mark decimals; write 0.5 or 0, 5")
    return ","


def _split(line: str, delimiter: str) -> list[str]:
    """Quotes and padding are rare, and a million cells are split quickly where there are none."""
    cells = words(line.rstrip("; \t")) if delimiter == " " else line.split(delimiter)
    if '"' in line and line.count('"') % 2 == 0:
        try:
            quoted = [delimiter.join(cells)]
            (cells,) = csv.reader(quoted, delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise ValueError(f"one of its fields is far too long for a number ({error})") from None
    if "'" in line or (delimiter != " " and " " in line) or (delimiter != "\t" and "\t" in line):
        return [cell.strip().removeprefix("'").removesuffix("'") for cell in cells]
    return cells


def _starts_with_name(cell: str) -> bool:
    return is_name(cell.partition(" ")[0])


def _margin(cells: list[str]) -> int:
    return next((k for k, cell in enumerate(cells) if cell), 0)


def _span(cells: list[str], index: int) -> slice:
    """The cells between the labels and the empty cells at either side, from `index` on."""
    sides = cells[index:], reversed(cells)
    left, right = (len([*takewhile(lambda c: not c or is_name(c), side)]) for side in sides)
    return (
        slice(index + left, len(cells) - right)
        if index + left < len(cells)
        else slice(index, len(cells))
    )


def _counts(cells: list[str], first: int) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, first))


def _may_be_labels(cells: list[str], others: list[str], firsts: tuple[int, ...] = (0,)) -> bool:
    """Whether they count, or rise in whole numbers where none of the others is written as one."""
    is_whole = len(cells) > 1 and all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    is_apart = is_whole and not any(cell.lstrip("-").isdigit() for cell in others)
    is_rising = is_apart and all(int(a) < int(b) for a, b in pairwise(cells))
    return is_rising or any(_counts(cells, first) for first in firsts)


def _head(rows: Rows, layout: Layout) -> tuple[int, list[str]]:
    """How many rows stand above the data, and the one among them that names the columns."""
    last, names, is_due = rows.cells[-1], list[str](), layout.header
    span = _span(last, 0)
    width = len(last[span]) - layout.index_column
    for count, (line, cells) in enumerate(zip(rows.lines, rows.cells[:MOST_TITLES], strict=False)):
        filled, over, has_corner = [*filter(None, cells)], cells[span], _has_corner(cells, last)
        # A label with only gaps or the like of nan beside it is a row, and no title.
        judged = over if any(over) or (names and span.start > _margin(last)) else filled
        is_title = all(map(is_words, filled)) and any(map(is_name, judged))
        is_title = is_title and not any(map(STAND_IN.fullmatch, over))
        if has_corner and not (is_title or names or layout.header is False):
            is_title = all(map(_starts_with_name, filled)) or _counts(filled, 0)  # as pandas does
            if not (is_title or is_due):
                raise ValueError(f"line {line} has an empty entry; if it is a header, say --header")
        elif layout.header and not (is_title or names):  # the titles above it belong to a header
            is_title = len(filled) < width and any(map(_starts_with_name, filled[:1]))
        if is_due and not is_title:
            is_title, is_due = True, False
            if line > 1 and not (any(map(_starts_with_name, over)) or _may_be_labels(filled, last)):
                doubt(f"line {line} is skipped; if it is data, leave out --header")
        is_header = (has_corner or len(filled) >= width) and cells[-1] != "="
        if not is_title or (is_header and layout.header is False):
            return count, names
        if is_header:
            names, is_due = cells, False
    raise ValueError(f"it holds no numbers up to line {line}")


def _has_corner(cells: list[str], last: list[str]) -> bool:
    """Whether all columns have a name but the first, which marks that one as an index."""
    is_full = len(cells) - cells.count("") >= len(last) - last.count("") - 1
    return is_full and _margin(cells) == _margin(last) + 1


def _check_sides(rows: Rows, span: slice, index: int) -> None:
    """From the column `index` on, the cells outside the span must be labels."""
    for line, cells in zip(*rows, strict=True):
        for cell in cells[index : span.start] + cells[span.stop :]:
            if cell and not is_label(cell):
                where = f"in a column where line {rows.lines[0]} has no number"
                raise ValueError(f"line {line} has {shown(cell)} {where}")


def _doubt_layout(rows: Rows, names: list[str], has_words: bool, layout: Layout) -> None:
    """Warn of data that look like a header or an index, and of a gap that may be a row."""
    first, last, column = rows.cells[0], rows.cells[-1], [cells[0] for cells in rows.cells]
    is_long = len(column) > 2 or len(first) != 2  # unlike the X gate
    is_header = all(map(is_words, first)) or (is_long and _may_be_labels(first, last))
    if is_header and layout.header is not False and len(column) > 1 and not names:
        doubt(f"line {rows.lines[0]} is data, but may be a header; say --header or --no-header")
    is_named = len(names) == len(first) and _INDEX_NAME.fullmatch(names[0][-40:])
    is_index = len(column) > 2 - has_words and _may_be_labels(column, last[1:], (0, 1))
    if (is_named or is_index) and len(first) > 1 and layout == Layout():
        keep = "--header" if names else "--no-header, since --header would skip a row"
        doubt(f"a column may be an index; to skip it, say --index-column, and to keep it, {keep}")
    has_units = any(all(cells[k] in ("i", "j") for cells in rows.cells) for k in (0, -1))
    if has_units and min(len(first), len(column)) > 1:
        doubt("a column of i or j is data, but may be labels; write 1i for the number")
    if gap := next((line + 1 for line, later in pairwise(rows.lines) if later > line + 1), None):
        doubt(f"line {gap} is skipped, but may be a row whose entries are missing")


def parse_table(text: str, layout: Layout, comments: dict[int, str]) -> Array:
    numbers, lines = filled_lines(text, 1, ' \t;,|"')
    delimiter = _delimiter(lines, numbers[-1])
    cells = [_split(line, delimiter) for line in lines]
    start, names = _head(Rows(numbers, cells), layout)
    first, body = cells[start], Rows(numbers[start:], cells[start:])
    has_index = layout.index_column or _has_corner(names, cells[-1])
    index = min(map(_margin, body.cells)) + 1 if has_index else 0
    is_phrase = delimiter == " " and len(lines) == 1  # as in sqrt 2, whose word is no label
    span = slice(index, len(first)) if is_phrase else _span(first, index)
    for line, comment in comments.items() if span.start else []:
        row = _split(comment, delimiter)
        if len(row) == len(first) and not any(map(is_name, row[span])):
            raise ValueError(f"line {line} could be a comment or a row; quote a label with # or %")
    try:
        is_whole = span == slice(0, len(first))
        rows = body if is_whole else Rows(body.lines, [row[span] for row in body.cells])
        found = as_array(rows := joined_parts(rows) if delimiter == " " else rows)
        if not is_whole:
            _check_sides(body, span, index)
    except ValueError as error:
        raise ValueError(f"{error}{_HINT * (f'line {numbers[start]} ' in str(error))}") from None
    # Where spaces part the entries, the 1 of a label such as Run 1 is still among the data.
    has_index = has_index and (delimiter != " " or not is_name(first[0]))
    names = names if len(names) <= len(first) else []  # more words than columns are a title
    _doubt_layout(rows, names, start + span.start > 0, Layout(layout.header, has_index))
    if any(names[span.stop :]) and not any(any(row[span.stop :]) for row in body.cells):
        doubt(f"the column {shown(names[span.stop])} is skipped, since it is empty")
    if start and not names and delimiter == "," and all(map(_DECIMAL.fullmatch, lines[start:])):
        doubt(f"line {numbers[start]} is two entries; if its comma marks decimals, write a point")
    return found
