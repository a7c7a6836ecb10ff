"""A vector or a matrix in brackets, as Python, MATLAB and Julia write one.

    text    = titles, [name, "="], {call, "("}, [type], literal, {[keywords], ")"}, [";" | ","]
    literal = "[", row, {(";" | new line), row}, "]"  |  "[", {"[", row, "]"}, "]"
    row     = entries that commas part, or else white space

The calls are those that leave the numbers as they are. Anything else, such as expm(...), a factor
or a transpose, is refused.
"""

import re
import warnings

import scipy.linalg

from ...._kernels.core.types import Array
from .entries import (
    PAIR_MARK,
    Doubt,
    Rows,
    as_array,
    as_numbers,
    count_entries,
    is_number,
    joined_parts,
    shown,
    words,
)

_PYTHON_CALLS = "array|asarray|Array|NDArray|tensor|Tensor|as_tensor|constant|Statevector|Qobj"
_CALLS = (
    f"{_PYTHON_CALLS}|matrix|asmatrix|mat|Matrix|Operator|UnitaryGate|unitary"
    "|complex|double|single|full|sparse"
)
_OPENING = re.compile(rf"(?:(?:\w+\.)*(?:{_CALLS})|(?<![\w.)]))\(\s*$")
_JULIA_TYPE = re.compile(r"\b(?:Complex(?:F\d\d|\{\w+\})|Float\d\d|Int\d*|Bool|Any|Number|Real)$")
_VALUE = r"""(?:[\w.:'"]++|\([\d,\s\0]*+\))"""
_KEYWORD = rf"(?:dtype|device|requires_grad|\w*dims|shape)\s*+=\s*+{_VALUE}|complex|float"
_CLOSING = re.compile(rf"(?:\s*+,\s*+(?:{_KEYWORD}))*+[\s,;]*+\)?")
# NumPy gives each part of a complex number a point, and pads between the parts of its shorter ones.
_NUMPY_PART = r"\d++\.\d*+(?:e[+-]\d++)?"
_NUMPY_COMPLEX = re.compile(rf"-?{_NUMPY_PART} *+[+-]{_NUMPY_PART}j")
# The calls and the name stand within so many characters before the bracket.
LONGEST_OPENING = 200
# NumPy starts a new line when an entry would pass this column.
NUMPY_WIDTH = 75
# The length of a state that was typed with three decimals or more is this near to 1.
ROUNDED = 1e-3


def is_in_brackets(text: str) -> bool:
    """A table has brackets at most in its titles, and in labels such as q[0]."""
    last = text.rstrip(" \t\n,;)").rpartition("\n")[2]
    ending = text[text.rfind("]") + 1 :]
    opens = re.search(r"\[\s*+(?:[(+-]\s*+){0,3}(?:[.\d]|[ij]\b)", text)
    return bool(opens) and (
        "]" in re.sub(r"\w\[\d++\](?=.)", "", last) or _closings(ending) is not None
    )


def _closings(text: str) -> int | None:
    """How many calls it closes, or None if it does anything else."""
    place, count = 0, 0
    while place < len(text):
        match = _CLOSING.match(text, place)
        if match is None or match.end() == place:
            return None
        place, count = match.end(), count + match[0].endswith(")")
    return count


def _check_surroundings(before: str, after: str) -> None:
    calls, near = 0, _JULIA_TYPE.sub(" ", before[-LONGEST_OPENING:])
    while opening := _OPENING.search(near):
        calls, near = calls + 1, near[: opening.start()] + " "
    before = before[:-LONGEST_OPENING] + near
    *titles, own = before.split("\n")
    titles, own = [line.strip() for line in titles if line.strip()], own.strip()
    last = own or "".join(titles[-1:])
    is_named = re.search(r"(?:^|[^-+*/@^])(?:=|:|<-)$", last[-3:])
    is_title = re.search(r"[^\W\d]{2}|^[^\W\d]", last) and last[-1] not in "+-*/@^(,\\"
    is_applied = own and not before[-1].isspace()
    if last and not is_named and (is_applied or not is_title or last.endswith("...")):
        raise ValueError(
            f"{shown(last[-40:])} before its brackets is not evaluated; save the numbers"
        )
    if any(all(map(is_number, line.replace(",", " ").split())) for line in titles):
        raise ValueError("it has numbers outside its brackets")
    if _closings(after) != calls:
        raise ValueError(
            f"its brackets do not match, or {shown(after)} after them is not evaluated"
        )
    if own and not is_named:
        warnings.warn(f"{shown(own)} before its brackets is skipped as a title", stacklevel=1)


def _rows(body: str, first_line: int, pattern: str) -> Rows:
    lines, rows, line, place = [], [], first_line, 0
    has_commas = "," in body
    for match in re.finditer(pattern, body):
        line += body.count("\n", place, match.start()) + body.count("\r", place, match.start())
        place, text = match.start(), match[0].replace("\n", " ").replace("\r", " ").strip()
        if text.strip(","):
            lines.append(line)
            by_commas = "," in text or (has_commas and _NUMPY_COMPLEX.fullmatch(text))
            rows.append(
                text.removeprefix(",").removesuffix(",").split(",") if by_commas else words(text)
            )
    found = Rows(lines, rows)
    padded = None if has_commas else joined_parts(found, _NUMPY_PART, "j")
    return padded if padded and 2 * count_entries(padded) > count_entries(found) else found


def _is_wrapped(lines: list[str], rows: Rows, width: float) -> bool:
    """Whether they are the lines of one long vector, if a line may be at least so wide."""
    counts = map(len, rows.cells)
    are_full = all(
        len(line) * (1 + 1 / n) > width - 3 for line, n in zip(lines[:-1], counts, strict=False)
    )
    is_as_numpy = are_full and lines[0] != "" and all(line.startswith(" ") for line in lines[1:])
    return is_as_numpy or all(line.rstrip().endswith(",") for line in lines[:-1] if line.strip())


def _vector_or_matrix(body: str, rows: Rows) -> Array:
    """With no semicolon, a new line starts a row for MATLAB, but continues a vector for NumPy."""
    *full, last = map(len, rows.cells)
    vector = as_numbers(rows)[None]
    is_state = abs(scipy.linalg.norm(vector[0], check_finite=False) - 1) < ROUNDED
    lines, is_even = body.rstrip().split("\n"), set(full) == {last}
    # Users can narrow NumPy's lines, but that explains only what is no plain matrix.
    may_wrap = _is_wrapped(lines, rows, NUMPY_WIDTH / (1 if is_even and not is_state else 2))
    if is_even:
        is_vector, is_doubtful = may_wrap and is_state, may_wrap
    else:
        is_vector, is_doubtful = may_wrap or is_state, not _is_wrapped(lines, rows, NUMPY_WIDTH)
    found = vector if is_vector else as_array(rows)
    if is_doubtful:
        message = "its lines are read as {}; put ; between rows, or a vector on one line"
        warnings.warn(message.format("one vector" if is_vector else "rows"), Doubt, stacklevel=1)
    return found


def parse_brackets(text: str) -> Array:
    start, end = text.index("["), text.rfind("]")
    if text.count("[") != text.count("]"):
        raise ValueError("its brackets do not match")
    before, body, first_line = text[:start], text[start + 1 : end], text.count("\n", 0, start) + 1
    _check_surroundings(before, text[end + 1 :])
    body = re.sub(r"\.\.\. *+\n", " \r", body)  # MATLAB's mark for a row that goes on
    if "..." in body:
        raise ValueError("it was printed with ... in the place of some entries; save it whole")
    if "[" in body:
        if re.sub(r"\[[^][]*+\]|[\s,;]++", "", body):
            raise ValueError("it must be one matrix, with one pair of brackets for each row")
        return as_array(_rows(body, first_line, r"(?<=\[)[^][]*+"))
    if PAIR_MARK in body and "," in body and ";" not in body:
        raise ValueError("its pairs could be rows or complex numbers; put [ ] around each row")
    rows = _rows(body, first_line, r"[^;\n]++")
    if ";" in body or len(rows.cells) < 2:
        return as_array(rows)
    if re.search(rf"\b(?:{_PYTHON_CALLS})\(\s*$", before[-LONGEST_OPENING:]):
        return as_array(_rows(body, first_line, r"[^;]++"))
    return _vector_or_matrix(body, rows)
