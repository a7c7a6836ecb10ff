"""The spellings of a number, and an array from rows of them. Nothing is evaluated."""

import re
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from ...._kernels.core.types import Array
from ..._inputs import MAX_ENTRIES

REAL = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eEdD][+-]?\d++)?"
_POINTED = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?"
# C++, Fortran and Octave write a complex number as (re,im). This mark takes the place of its comma,
# which must not part two entries.
PAIR_MARK = "\0"
_PAIR = re.compile(rf"\( *+({_POINTED}) *+, *+({_POINTED}) *+\)")
# In this order, these turn the lines of all the cells into what NumPy reads.
_RESPELLINGS = [
    *((f" {mark}", mark) for mark in "+-)\n"),
    *((f"{mark} ", mark) for mark in "+-(\n"),
    ("im", "j"),
    *zip("dDiIJ,", "eejjj.", strict=True),
    ("+-", "-"),
    *((f"{mark}j", f"{mark}1j") for mark in "+-(\n"),
    ("*j", "j"),
]
_ALPHABET = b"0123456789.eEj()+-\n"
# No number needs more characters than this.
LONGEST = 1200


class Doubt(UserWarning):
    """The text could be laid out in another way. If so, it would not be an isometry as read."""


class Rows(NamedTuple):
    lines: Sequence[int]  # the number of each row's first line
    cells: list[list[str]]


def with_pairs_marked(text: str) -> str:
    return _PAIR.sub(rf"(\1{PAIR_MARK}\2)", text) if "(" in text and "," in text else text


def words(line: str) -> list[str]:
    """Split at white space, but a sign with a space on both sides joins two parts of a number."""
    found = line.split()
    if "+" in found or "-" in found:
        return " ".join(found).replace(" + ", "+").replace(" - ", "-").split()
    return found


def _numbers(cells: list[str]) -> Array | None:
    """None unless each cell is a number. They are respelled all at once, for NumPy's reader."""
    text = "\n".join(["", *cells, ""]).replace("\t", " ")
    if not text.isascii() or max(map(len, cells)) > LONGEST:
        return None
    while "  " in text:
        text = text.replace("  ", " ")
    if PAIR_MARK in text:
        text = text.replace(PAIR_MARK, "+").replace("++", "+").replace(")", "j)")
    for old, new in _RESPELLINGS:
        if all(character in text for character in old):  # which is far quicker than a search
            text = text.replace(old, new)
    # NumPy would also take other letters, as in nan, and an accountant's minus, (1).
    if text.encode().translate(None, _ALPHABET) or (
        "(" in text and text.count("(") != text.count("j)")
    ):
        return None
    if not all(lines := text.split("\n")[1:-1]):
        return None
    try:
        return np.loadtxt(lines, complex if "j" in text else float, comments=None, ndmin=1)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return (
        bool(re.match(r"[\s(+-]*+([\d.,]|[ijIJ](?![a-ln-z]))", cell))
        and _numbers([cell]) is not None
    )


def _first_stranger(cells: list[str]) -> int:
    """The place of the first cell that is no number, by bisection."""
    low, high = 0, len(cells)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _numbers(cells[low:middle]) is None else (middle, high)
    return low


def _line_of(place: int, rows: Rows) -> int:
    return rows.lines[bisect_right(list(accumulate(map(len, rows.cells))), place)]


def _check_marks(rows: Rows, cells: list[str]) -> None:
    def first_with(mark: str) -> str:
        place = next(k for k, cell in enumerate(cells) if mark in cell)
        return f"{shown(cells[place])} on line {_line_of(place, rows)}"

    text = "\n".join(cells)
    if PAIR_MARK in text and text.count(PAIR_MARK) < len(cells):
        raise ValueError(f"{first_with(PAIR_MARK)} is a pair (re,im), but some entries are not")
    if "," in text:
        if "." in text:
            raise ValueError(
                f"{first_with('.')} and {first_with(',')} differ in their decimal marks"
            )
        if len(re.findall(r"(?m)^[+-]?[1-9]\d?\d?,\d{3}$", text)) == text.count(","):
            warnings.warn(
                f"the comma of {first_with(',')} is read as a decimal mark; "
                "if it marks thousands, take it out",
                Doubt,
                stacklevel=1,
            )


def shown(cell: str) -> str:
    return repr(cell.strip()[:40].replace(PAIR_MARK, ","))


def as_numbers(rows: Rows) -> Array:
    """All the entries in one vector, however long the rows are."""
    if not any(rows.cells):
        raise ValueError("it holds no numbers")
    if count_entries(rows) > MAX_ENTRIES:
        raise ValueError(f"it is too large: the limit is {MAX_ENTRIES} entries")
    cells = list(chain.from_iterable(rows.cells))
    if (numbers := _numbers(cells)) is None:
        place = _first_stranger(cells)
        if not cells[place].strip():
            raise ValueError(f"line {_line_of(place, rows)} has an empty entry")
        raise ValueError(
            f"line {_line_of(place, rows)} has {shown(cells[place])}, which is not a number"
        )
    _check_marks(rows, cells)
    return numbers


def as_array(rows: Rows) -> Array:
    numbers, width = as_numbers(rows), len(rows.cells[0])
    for line, cells in zip(*rows, strict=True):
        if len(cells) != width:
            raise ValueError(
                f"line {line} has {len(cells)} entries, and line {rows.lines[0]} has {width}"
            )
    return numbers.reshape(-1, width)


def joined_parts(rows: Rows, real: str = REAL, unit: str = r"\*?(?:im|[ijIJ])") -> Rows | None:
    """If every real word is followed by a signed imaginary one, the rows with the two as one."""
    entry, joined = re.compile(rf"(?<!\S)[+-]?{real} ?[+-]{real}{unit}(?!\S)"), []
    for cells in rows.cells:
        joined.append(entry.findall(text := " ".join(cells)))
        if " ".join(joined[-1]) != text:
            return None
    return Rows(rows.lines, joined)


def count_entries(rows: Rows) -> int:
    return sum(map(len, rows.cells))
