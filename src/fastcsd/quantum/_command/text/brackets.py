"""A vector or a matrix in brackets, as Python, MATLAB and Julia write one.

    text    = titles, [name, "="], {call, "("}, [type], literal, {[keywords], ")"}, [";" | ","]
    literal = "[", row, {(";" | new line), row}, "]"
    row     = entries that commas part, or else white space

Each row may have its own brackets, and then commas may part the rows instead. The calls are those
that leave the numbers as they are. Anything else, such as expm(...) or a transpose, is refused.
"""

import re

import numpy as np

from ...._kernels.core.types import Array
from .entries import (
    PAIR_MARK,
    Rows,
    as_array,
    as_numbers,
    doubt,
    joined_parts,
    line_at,
    refuse,
    words,
)
from .skipping import skip_titles

_PYTHON_CALLS = "array|asarray|Array|NDArray|tensor|Tensor|as_tensor|constant|Statevector|Qobj"
_CALLS = "matrix|asmatrix|mat|Matrix|Operator|UnitaryGate|unitary|complex|double|single|full|sparse"
_JULIA_TYPE = r"Complex(?:F\d\d|\{\w+\})|Float\d\d|Int\d*|Bool|Any|Number|Real"
_CALL = rf"(?:(?:[^\W\d]\w*+\.)*+(?:{_PYTHON_CALLS}|{_CALLS}))?\(\s*+"
_OPENING = re.compile(rf"(?m)(?:^|[=:]|<-|(?:julia|>)>)[ \t]*+((?:{_CALL})*+(?:{_JULIA_TYPE})?)\Z")
_SETTING = r"""(?:dtype|device|requires_grad)\s*+=\s*+(?!\S*bool)[\w.:'"]++"""
_KEYWORD = rf"{_SETTING}|(?:\w*dims|shape)\s*+=\s*+\([\d,\s\0]*+\)|complex|float"
_CLOSING = re.compile(rf"(?:\s*+,\s*+(?:{_KEYWORD})|[\s,]*+\))*+[\s,;]*+")
_NESTED = [rf"\s*+(?:\[[^][;]++\]{gap})*+" for gap in (r"\s*+(?:,\s*+|\Z)", r" *+(?:[;\n]\s*+|\Z)")]
# The calls stand within so many characters before the bracket.
LONGEST_OPENING = 200
# NumPy starts a new line when an entry would pass this column.
NUMPY_WIDTH = 75
# The length of a state that was typed with three decimals or more is this near to 1.
ROUNDED = 1e-3


def is_in_brackets(text: str) -> bool:
    """A table has brackets at most in its titles, and in its labels, as in q[0] or mass [kg]."""
    opens = re.search(r"(?m)(?:^|[=(])[ \t]*+\[[\s[(+-]{0,80}+(?:[.\d]|[ij]\b)", text)
    closes = "]" in text and _CLOSING.fullmatch(text, text.rfind("]") + 1)
    return bool(opens or (closes and not re.search(r"\[[a-zA-Z]++\]\s*+$", text[-40:])))


def _check_surroundings(text: str, start: int, end: int) -> None:
    opening = _OPENING.search(text, max(0, start - LONGEST_OPENING), start)
    titles = text[: opening.start() if opening else start].rstrip()
    # An operator at the end of the line above, or before = as in +=, acts on the matrix too.
    if not opening or titles.endswith((*"-+*/@^(,\\", "...")):
        refuse(text, titles.rfind("\n") + 1, "but what is before its brackets is not evaluated")
    skip_titles(text, 0, len(titles))
    place = closing.end() if (closing := _CLOSING.match(text, end)) else end
    if place < len(text):
        refuse(text, place, "but what is after its brackets is not evaluated")
    if opening[1].count("(") != text.count(")", end) - text.count("(", end):
        refuse(text, opening.start(1), "whose brackets do not match")
    if re.search("int|long", text[end:]) and re.search(r"\.0*+[1-9]|e-", text[start:end]):
        refuse(text, end, "which would round the numbers")


def _rows(body: str, line: int, pattern: str) -> Rows:
    lines, rows, place = [], [], 0
    is_listed = "," in body and ";" not in body and re.search(r",[ \t]*+\n|\]\s*+,", body)
    for match in re.finditer(pattern, body):
        line += body.count("\n", place, match.start()) + body.count("\r", place, match.start())
        place, text = match.start(), match[0].replace("\n", " ").replace("\r", " ").strip()
        if text.strip(","):
            lines.append(line)
            by_commas = is_listed or "," in text
            rows.append(text.removesuffix(",").split(",") if by_commas else words(text))
    return Rows(lines, rows) if "," in body else joined_parts(Rows(lines, rows), are_padded=True)


def _vector_or_matrix(body: str, rows: Rows) -> Array:
    """With no semicolon, a new line starts a row for MATLAB, but continues a vector for Python."""
    (*counts, last), lines = map(len, rows.cells), body.rstrip().split("\n")
    is_listed = all(line.rstrip().endswith(",") for line in lines[:-1] if line.strip())
    is_full = min(map(len, lines[:-1])) * (1 + 1 / counts[0]) > NUMPY_WIDTH - 3
    if not (is_listed or (is_full and all(line.startswith(" ") for line in lines[1:]))):
        return as_array(rows)
    vector, is_even = as_numbers(rows)[None], set(counts) == {last}
    is_vector = not is_even or abs(np.vdot(vector, vector) - 1) < 2 * ROUNDED
    if is_even or not (is_listed or (len(set(counts)) == 1 and len(lines[0]) < NUMPY_WIDTH)):
        read_as = "one vector" if is_vector else "rows"
        doubt(f"its lines are read as {read_as}; put ; between rows, or a vector on one line")
    return vector if is_vector else vector.reshape(-1, last)


def parse_brackets(text: str) -> Array:
    start, end = text.index("["), text.rfind("]")
    if text.count("[") != text.count("]") or end < start:
        refuse(text, start, "whose brackets do not match")
    _check_surroundings(text, start, end + 1)
    # MATLAB marks a row that goes on with dots. Their line ends in \r from here on.
    body = re.sub(r"\.\.\. *+\n", lambda dots: "\r".rjust(len(dots[0])), text[start + 1 : end])
    line = line_at(text, start)
    if "..." in body:
        refuse(text, start + 1 + body.index("..."), "in the place of some entries; save it whole")
    if ";;" in body:
        refuse(text, start + 1 + body.index(";;"), "which ends a column; write the matrix by rows")
    if "[" in body:  # brackets side by side are columns for Julia, and one long row for MATLAB
        place = max(match.end() for form in _NESTED if (match := re.match(form, body)))
        if place < len(body):
            refuse(text, start + 1 + place, "but one matrix is [[1, 2], [3, 4]] or [1 2; 3 4]")
        return as_array(_rows(body, line, r"(?<=\[)[^][]*+"))
    if PAIR_MARK in body and "," in body and ";" not in body:
        refuse(text, start, "whose pairs could be rows or complex numbers; put [ ] around each row")
    is_python = re.search(rf"\b(?:{_PYTHON_CALLS})\(\s*$", text[:start][-LONGEST_OPENING:])
    rows = _rows(body, line, r"[^;]++" if is_python else r"[^;\n]++")
    return as_array(rows) if ";" in body or len(rows.cells) < 2 else _vector_or_matrix(body, rows)
