"""Text that says how its numbers are arranged: Matrix Market, Octave's files, and displays."""

import io
import re
import warnings

import numpy as np

from ...._kernels.core.types import Array
from ..._inputs import MAX_ENTRIES
from .entries import Rows, as_array, filled_lines, line_at, refuse, words
from .skipping import skip_titles

MATRIX_MARKET = re.compile(r"\s*+%%?(MatrixMarket .*)")
OCTAVE = re.compile(
    r"(?m)^# name: .*\n# type: (?:global )?(?P<kind>.*)(?:\n# rows: ([1-9]\d{0,8}) *\n# columns: "
    r"([1-9]\d{0,8})|\n# ndims: 2 *\n *(?P<by_columns>[1-9]\d{0,8}) ([1-9]\d{0,8}) *$)?"
)
# Julia names the shape and the type, which may be a call such as adjoint(...). MATLAB may too.
_SHAPE = re.compile(
    r"(?m)^ *+(?:\w++ = )?(\d{1,9})(?:\xd7(\d{1,9})|-element)"
    r"(?: [\w.]++(?:[{(].*)?:| complex| \w++ (?:matrix|array|\w++ vector))? *+$"
)
# MATLAB prints a wide matrix in groups of columns, and may take a factor out of all its entries.
_COLUMNS = re.compile(r"(?m)^[ \t]*+Columns? (\d{1,9})(?: (?:through|and) (\d{1,9}))?:?[ \t]*+$")
_FACTOR = re.compile(r"(?m)^[ \t]*+(?:\w++ = *+)?(1\.0++e[+-]\d\d\d?) ++\*[ \t]*+$")


def _check_size(rows: int, cols: int) -> None:
    if rows * cols > MAX_ENTRIES:
        raise ValueError(f"{rows} by {cols} is too large: the limit is {MAX_ENTRIES} entries")


def _grid(text: str, line: int, shape: tuple[int | None, int | None]) -> Array:
    """The numbers under a header on this line. They must have its shape, where that is given."""
    numbers, lines = filled_lines(text, line, " \t")
    found = as_array(Rows(numbers, list(map(words, lines))))
    return _as_stated(found, (shape[0] or len(found), shape[1] or found.shape[1]), line)


def _as_stated(found: Array, shape: tuple[int, int], line: int) -> Array:
    if found.shape != shape:
        raise ValueError(f"on line {line}, its header gives the shape {shape}, not {found.shape}")
    return found


def parse_matrix_market(banner: str, text: str) -> Array:
    import scipy.io

    line, entries = line_at(text, len(text) - len(text.lstrip())), text.lstrip().partition("\n")[2]
    content = (f"%%{banner}\n" + text.partition("\n")[2] + "\n").encode("ascii", "replace")
    try:
        rows, cols, count, form, field, symmetry = scipy.io.mminfo(io.BytesIO(content))
        _check_size(rows, cols)
        if rows * cols == 0 or (symmetry != "general" and rows != cols):
            raise ValueError(f"it cannot be a {symmetry} matrix of {rows} by {cols}")
        if form == "array" and symmetry != "general":
            count = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        # SciPy's reader overlooks missing entries, and what follows a number. So NumPy's goes
        # first, with a row of zeros in the place of the sizes.
        width = 2 * (form == "coordinate") + {"pattern": 0, "complex": 2}.get(field, 1)
        try:
            table = np.loadtxt(io.StringIO("0 " * width + "\n" + entries), comments=None, ndmin=2)
        except ValueError:
            _grid("\n" + entries, line, (count, width))  # this names the line
            raise
        _as_stated(table[1:], (count, width), line)
        if (table[:, : width if field == "integer" else 2 * (form == "coordinate")] % 1).any():
            raise ValueError("it has a fraction where its header calls for an integer")
        # SciPy warns that its sparse result will change its class. Either class serves.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            found = scipy.io.mmread(io.BytesIO(content))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"as a Matrix Market file, {str(error)[:200]}") from None
    return np.asarray(found.toarray() if hasattr(found, "toarray") else found)


def parse_octave(header: re.Match[str], text: str) -> Array:
    """`header` was found in the text as it was with its comments."""
    whole, line = header.string, line_at(header.string, header.end())
    if other := OCTAVE.search(whole, header.end()):
        refuse(whole, other.start(), "but it must hold one array")
    kind = re.sub(r"float |complex |bool |u?int\d+ ", "", header["kind"].strip())
    rows, cols = [int(size) for size in header.groups()[1:] if size] or (1, 1)
    if kind not in (("matrix", "diagonal matrix") if header[2] or header[4] else ("scalar",)):
        refuse(whole, header.start("kind"), "but save a full matrix of two dimensions in Octave")
    _check_size(rows, cols)
    *above, _, numbers = (text + "\n").split("\n", line)
    skip_titles(text, 0, len("\n".join(above)))
    if header["by_columns"]:
        return _grid("\n" + numbers, line, (rows * cols, 1)).reshape(cols, rows).T
    if kind != "diagonal matrix":
        return _grid("\n" + numbers, line, (rows, cols))
    diagonal = _grid("\n" + numbers, line, (min(rows, cols), 1))
    np.fill_diagonal(matrix := np.zeros((rows, cols), diagonal.dtype), diagonal)
    return matrix


def is_display(text: str) -> bool:
    marks = ("\xd7", _SHAPE), ("-element", _SHAPE), ("*", _FACTOR), ("Column", _COLUMNS)
    return any(mark in text and pattern.search(text) for mark, pattern in marks)


def parse_display(text: str) -> Array:
    """Titles, a shape, a factor and groups of columns, in this order. Each may be missing."""
    shape, factor = _SHAPE.search(text), _FACTOR.search(text) if "*" in text else None
    groups, place = list(_COLUMNS.finditer(text)) if "Column" in text else [], 0
    for header in filter(None, [shape, factor, *groups[:1]]):
        skip_titles(text, place, header.start())
        place = max(place, header.end())
    text = text.replace("\u22c5", "0")  # Julia's zero in a sparse or diagonal matrix
    line, count, parts = line_at(text, place), 0, list[Array]()
    for group, end in zip(groups, [*map(re.Match.start, groups[1:]), len(text)], strict=False):
        rows, cols = len(parts[0]) if parts else None, int(group[2] or group[1]) - count
        parts.append(_grid(text[group.end() : end], line, (rows, cols)))
        line, count = line + text.count("\n", group.end(), end), count + cols
    found = np.hstack(parts) if parts else _grid(text[place:], line, (None, None))
    if shape:
        _as_stated(found, (int(shape[1]), int(shape[2] or 1)), line_at(text, shape.start()))
    return found * float(factor[1]) if factor else found
