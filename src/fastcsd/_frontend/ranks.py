"""The one rule for ranks: a singular value counts unless rounding errors can explain it.

These are plain functions of shapes and dtypes. The kernels supply the norms.
"""

import re
from functools import lru_cache
from math import sqrt
from struct import pack
from typing import Any

import numpy as np

from .arguments import REAL_DTYPE
from .tables import Dtypes, name_of

# Singular values of a count as zero up to cut[0] |a|_2 + cut[1] |a|_F.
Cut = tuple[float, float]

EPS = {dtype: float(np.finfo(dtype).eps) for dtype in REAL_DTYPE}
SINGLE_EPS, DOUBLE_EPS = EPS[np.dtype("f")], EPS[np.dtype("d")]

# The bits of the exponent and of the fraction. The names of 8-bit types spell theirs out.
BITS = {
    "bfloat16": (8, 7),
    "float16": (5, 10),
    "complex32": (5, 10),
    "float32": (8, 23),
    "complex64": (8, 23),
}
# Rounding once leaves an entry an error of 0.14 to 0.29 eps of its size, in the mean square. This
# share also covers the spread of small matrices, and an entry that was rounded twice.
ROUNDED_ONCE = 0.4


@lru_cache
def precision_of(dtype: Any) -> tuple[float, float]:
    """The eps of any library's dtype, and the step between its least numbers.

    Both are 0 for a type that single precision holds exactly, such as bool.
    """
    name = name_of(dtype)
    if re.fullmatch(r"bool.*|u?int([1248]|16)", name):
        return 0.0, 0.0
    spelled = re.match(r"float\d_e(\d)m(\d)", name)
    exponent, fraction = map(int, spelled.groups()) if spelled else BITS.get(name, (11, 52))
    return 2.0**-fraction, 2.0 ** (2 - 2 ** (exponent - 1) - fraction)


def noise_cut(dimensions: int, eps: float) -> Cut:
    """The noise in the singular values of a matrix with so many rows and columns together.

    The entries' own errors add up to eps |a|_F at most. Measured on products, projectors and
    tables of lower rank, a QR factorisation adds up to 5 eps |a|_2, and 15 with a million rows.
    Double precision has digits to spare, so it leaves a margin for input that was itself computed.
    """
    if eps == SINGLE_EPS:
        return (5 + sqrt(dimensions) / 64) * eps, eps
    return (16 + sqrt(dimensions)) * eps, 0.0


def entry_noise(eps: float) -> float:
    """The relative error of an entry that took a few operations; with that margin in double."""
    return (3 if eps == SINGLE_EPS else 16) * eps


def coarsest_eps(dtypes: Dtypes) -> float:
    """The largest eps among them."""
    return max(precision_of(dtype)[0] for dtype in dtypes)


def arithmetic_eps(dtypes: Dtypes, working_eps: float) -> float:
    """The eps for `noise_cut`: single if no column came in double, though it may be held so."""
    finest = min((eps for dtype in dtypes if (eps := precision_of(dtype)[0])), default=0)
    return SINGLE_EPS if finest >= SINGLE_EPS else working_eps


def rounding_errors(dtype: Any, eps: float) -> tuple[float, float]:
    """The share and the floor that make hypot(share x, floor) the error of an entry x.

    Both are 0 unless the dtype is coarser than arithmetic of this eps, which has its own cut.
    """
    own, step = precision_of(dtype)
    if own <= eps:
        return 0.0, 0.0
    return entry_noise(own) if own == SINGLE_EPS else ROUNDED_ONCE * own, ROUNDED_ONCE * step


def _for_each_column(numbers: list[tuple[float, ...]], columns: int) -> bytes:
    """As doubles for a kernel, given those of each column or of all."""
    packed = b"".join(pack(f"{len(own)}d", *own) for own in numbers)
    return packed * columns if len(numbers) == 1 else packed


def coarse_columns(dtypes: Dtypes, columns: int, eps: float) -> bytes:
    """`rounding_errors` for a kernel; empty if there are none."""
    errors: list[tuple[float, ...]] = [rounding_errors(dtype, eps) for dtype in dtypes]
    return _for_each_column(errors, columns) if any(share for share, _ in errors) else b""


# The three below are cached, since they would take a good part of a small call.


@lru_cache
def basis_cuts(m: int, n: int, dtypes: Dtypes, working_eps: float) -> tuple[Cut, bytes, float]:
    """The cut at the noise, but no higher than SciPy's; the coarse columns; and SciPy's cut."""
    eps = arithmetic_eps(dtypes, working_eps)
    cut, scipys = noise_cut(m + n, eps), max(m, n) * eps
    if cut[0] + cut[1] * sqrt(min(m, n)) >= scipys:
        cut = scipys, 0.0
    return cut, coarse_columns(dtypes, n, eps), scipys


@lru_cache
def span_cuts(m: int, n: int, dtypes: Dtypes, working_eps: float) -> tuple[Cut, bytes, float]:
    """The same for a table of unknown rank. What it keeps is in doubt up to SciPy's cut.

    Centring a column leaves a residue that grows with the rows, which SciPy's cut removes. In
    single precision that cut also removes real columns of a tall table, so neither is safe.
    """
    cut, coarse, scipys = basis_cuts(m, n, dtypes, working_eps)
    is_single = arithmetic_eps(dtypes, working_eps) == SINGLE_EPS
    return cut if is_single else (scipys, 0.0), coarse, scipys


@lru_cache
def table_cuts(m: int, n: int, dtypes: Dtypes, working_eps: float) -> tuple[bytes, bytes, Cut]:
    """For a table that is centred: each column's `entry_noise`, the coarse columns, and the cut."""
    noise = [(entry_noise(arithmetic_eps((dtype,), working_eps)),) for dtype in dtypes]
    coarse = coarse_columns(dtypes, n, SINGLE_EPS)
    return _for_each_column(list(noise), n), coarse, noise_cut(m + n, working_eps)
