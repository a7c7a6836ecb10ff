"""The spellings of a number, and an array from rows of them. Nothing is evaluated."""

import re
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, chain, islice
from typing import NamedTuple, NoReturn

import numpy as np

from ...._kernels.core.types import Array
from ..._inputs import MAX_ENTRIES, MAX_QUBITS

_REAL = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eEdD][+-]?\d++)?"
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
# So many lines at most stand above the numbers, and a state has the most rows of any input.
MOST_TITLES = 1000
MOST_LINES = 2**MAX_QUBITS + MOST_TITLES


class Doubt(UserWarning):
    """The text could be laid out in another way. If so, it would not be an isometry as read."""


class Rows(NamedTuple):
    lines: Sequence[int]  # the number of each row's first line
    cells: list[list[str]]


def doubt(message: str) -> None:
    warnings.warn(message, Doubt, stacklevel=1)


def shown(cell: str) -> str:
    return repr(cell.strip()[:40].replace(PAIR_MARK, ","))


def line_at(text: str, place: int) -> int:
    return text.count("\n", 0, place) + 1


def refuse(text: str, place: int, cause: str) -> NoReturn:
    piece = text[place : place + 40].partition("\n")[0]
    raise ValueError(f"line {line_at(text, place)} has {shown(piece)}, {cause}")


def with_pairs_marked(text: str) -> str:
    return _PAIR.sub(rf"(\1{PAIR_MARK}\2)", text) if "(" in text and "," in text else text


def filled_lines(text: str, first: int, blank: str) -> tuple[list[int], list[str]]:
    """The numbers of the lines that are not blank, and those lines."""
    lines = text.split("\n")  # "" is no blank line, but how pandas writes a missing entry
    filled = (k for k, line in enumerate(lines, first) if line.strip(blank) or line == '""')
    if len(numbers := list(islice(filled, MOST_LINES + 1))) > MOST_LINES:
        raise ValueError(f"it is too large: the limit is {2**MAX_QUBITS} rows")
    if not numbers:
        raise ValueError("it holds no numbers")
    return numbers, [lines[k - first] for k in numbers]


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
    is_negated = "(" in text and text.count("(") != text.count("j)")
    if is_negated or text.encode().translate(None, _ALPHABET):
        return None
    if not all(lines := text.split("\n")[1:-1]):
        return None
    try:
        return np.loadtxt(lines, complex if "j" in text else float, comments=None, ndmin=1)
    except ValueError:
        return None


def as_numbers(rows: Rows) -> Array:
    """All the entries in one vector, however long the rows are."""

    def at(place: int) -> str:
        line = rows.lines[bisect_right(list(accumulate(map(len, rows.cells))), place)]
        return f"line {line} has {shown(cells[place]) if cells[place] else 'an empty entry'}"

    def first_with(mark: str) -> str:
        return at(next(k for k, cell in enumerate(cells) if mark in cell))

    if not any(rows.cells):
        raise ValueError("it holds no numbers")
    if sum(map(len, rows.cells)) > MAX_ENTRIES:
        raise ValueError(f"it is too large: the limit is {MAX_ENTRIES} entries")
    cells = list(chain.from_iterable(rows.cells))
    if (numbers := _numbers(cells)) is None:
        low, high = 0, len(cells)
        while (middle := (low + high) // 2) > low:
            low, high = (low, middle) if _numbers(cells[low:middle]) is None else (middle, high)
        raise ValueError(f"{at(low)}, which is not a number")
    text = "\n".join(cells)
    if PAIR_MARK in text and text.count(PAIR_MARK) < len(cells):
        raise ValueError(f"{first_with(PAIR_MARK)}, a pair (re,im), but some entries are not")
    if "," in text and "." in text:
        raise ValueError(f"{first_with('.')} and {first_with(',')}, with different decimal marks")
    if "," in text and len(re.findall(r"(?m)^[+-]?[1-9]\d?\d?,\d{3}$", text)) == text.count(","):
        doubt(f"{first_with(',')}, read as a decimal; if the comma marks thousands, take it out")
    return numbers


def as_array(rows: Rows) -> Array:
    numbers, width = as_numbers(rows), len(rows.cells[0])
    for line, count in zip(rows.lines, map(len, rows.cells), strict=True):
        if count != width:
            raise ValueError(f"line {line} has {count} entries; line {rows.lines[0]} has {width}")
    return numbers.reshape(-1, width)


def joined_parts(rows: Rows, are_padded: bool = False) -> Rows:
    """If every real word is followed by a signed imaginary one, as in 1 -2j, the two are one.

    NumPy gives each part a point, and pads between the parts of some numbers, but never of all.
    """
    real, unit = (r"\d++\.\d*+(?:e[+-]\d++)?", "j") if are_padded else (_REAL, r"\*?(?:im|[ijIJ])")
    entry, joined = re.compile(rf"(?<!\S)[+-]?{real} ?[+-]{real}{unit}(?!\S)"), []
    for cells in rows.cells:
        joined.append(entry.findall(text := " ".join(cells)))
        if " ".join(joined[-1]) != text:
            return rows
    if 2 * sum(map(len, joined)) == sum(map(len, rows.cells)) > 0:
        if are_padded:
            return rows
        doubt(f"{shown(joined[0][0])} is one number; if it is two, put commas between the entries")
    return Rows(rows.lines, joined)
