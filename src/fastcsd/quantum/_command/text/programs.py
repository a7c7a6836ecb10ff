"""Text that says how its numbers are arranged: Matrix Market, Octave's files, and displays."""

import io
import re
import warnings

import numpy as np

from ...._kernels.core.types import Array
from ..._inputs import MAX_ENTRIES
from .tables import Layout, parse_table

PLAIN = Layout(header=False)

MATRIX_MARKET = re.compile(r"\s*+%%?MatrixMarket ")
_OCTAVE_TYPE = r"(?:\w+ ){0,3}(?:matrix|scalar|range|cell|struct|string|bool)\b.*"
OCTAVE = re.compile(rf"(?m)^# name: .*\n# type: (?:global )?({_OCTAVE_TYPE})")
JULIA = re.compile(r"(?m)^ *+(\d{1,9})(?:[\u00d7\udcd7](\d{1,9})|-element) [A-Za-z].*[}):]:$")
# MATLAB prints a wide matrix in groups of columns, and may take a factor out of all its entries.
_COLUMNS = re.compile(r"(?m)^[ \t]*+Columns? \d++(?: (?:through|and) \d++)?:?[ \t]*+$")
_FACTOR = re.compile(r"(?m)^[ \t]*+(?:\w++ = *+)?(1\.0++e[+-]\d\d\d?) ++\*[ \t]*+$")


def _check_size(rows: int, cols: int) -> None:
    if rows * cols > MAX_ENTRIES:
        raise ValueError(
            f"its matrix of {rows} by {cols} is too large: the limit is {MAX_ENTRIES} entries"
        )


def _as_stated(found: Array, shape: tuple[int, ...]) -> Array:
    if found.shape != shape:
        raise ValueError(f"its header gives the shape {shape}, but its numbers have {found.shape}")
    return found


def parse_matrix_market(text: str) -> Array:
    import scipy.io

    content = ("%%" + text.lstrip().lstrip("%") + "\n").encode("ascii", "replace")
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
        entries = re.sub(r"(?m)^[ \t]*+%.*", "", text).lstrip().partition("\n")[2]
        table = np.loadtxt(io.StringIO("0 " * width + "\n" + entries), ndmin=2)[1:]
        _as_stated(table, (count, width))
        if (table[:, : width if field == "integer" else 2 * (form == "coordinate")] % 1).any():
            raise ValueError("it has a fraction where its header calls for an integer")
        # SciPy warns that its sparse result will change its class. Either class serves.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            found = scipy.io.mmread(io.BytesIO(content))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"as a Matrix Market file, {str(error)[:200]}") from None
    return np.asarray(found.toarray() if hasattr(found, "toarray") else found)


def parse_octave(header: str, numbers: str) -> Array:
    """`header` is the text with its comments, and `numbers` is without."""
    kinds = OCTAVE.findall(header)
    if len(kinds) > 1:
        raise ValueError(f"it must hold one array, and has {len(kinds)}")
    kind = re.sub(r"float |complex |bool |u?int\d+ ", "", kinds[0].strip())
    stated = dict(re.findall(r"(?m)^# (rows|columns|ndims): (\d{1,9})", header))
    if kind not in ("matrix", "diagonal matrix", "scalar") or stated.get("ndims", "2") != "2":
        raise ValueError(f"it holds Octave's {kinds[0][:40]}; save a full matrix of two dimensions")
    if "ndims" in stated:  # the sizes are on a line of their own, and the entries go by columns
        sizes = re.match(r"\s*+(\d{1,9}) (\d{1,9})", numbers)
        if sizes is None:
            raise ValueError("its sizes are missing")
        rows, cols = map(int, sizes.groups())
        column = parse_table(numbers[sizes.end() :], PLAIN, sizes[0].count("\n") + 1)
        return _as_stated(column, (rows * cols, 1)).reshape(cols, rows).T
    rows, cols = int(stated.get("rows", 1)), int(stated.get("columns", 1))
    _check_size(rows, cols)
    if kind != "diagonal matrix":
        return _as_stated(parse_table(numbers, PLAIN), (rows, cols))
    diagonal = _as_stated(parse_table(numbers, PLAIN), (min(rows, cols), 1))
    np.fill_diagonal(matrix := np.zeros((rows, cols), diagonal.dtype), diagonal)
    return matrix


def parse_julia(text: str, header: re.Match[str]) -> Array:
    """Julia shows the zeros of a sparse or diagonal matrix as dots."""
    numbers, line = text[header.end() :].replace("\u22c5", "0"), text.count("\n", 0, header.end())
    if JULIA.search(numbers):
        raise ValueError("it must hold one array, and has more")
    return _as_stated(parse_table(numbers, PLAIN, line + 1), (int(header[1]), int(header[2] or 1)))


def is_matlab_display(text: str) -> bool:
    return any(
        mark in text and p.search(text) for mark, p in [("Column", _COLUMNS), ("*", _FACTOR)]
    )


def parse_matlab_display(text: str) -> Array:
    factors = _FACTOR.findall(text)
    head, *groups = _COLUMNS.split(_FACTOR.sub("", text))
    if len(factors) > 1 or (groups and re.search(r"(?m)^[ \t]*+[-\d]", head)):
        raise ValueError("it must hold one array, and has more")
    tables, line = [], 1 + head.count("\n") * bool(groups)
    for group in groups or [head]:
        tables.append(parse_table(group, PLAIN, line))
        line += group.count("\n")
    if len({len(table) for table in tables}) > 1:
        raise ValueError("its groups of columns differ in their rows")
    return np.asarray(np.hstack(tables) * float(factors[0] if factors else 1))
