"""The relative sizes up to which singular values count as zero."""

from math import sqrt

import numpy as np

from .._kernels.core.types import Array
from .arguments import REAL_DTYPE

EPS = {dtype: float(np.finfo(dtype).eps) for dtype in REAL_DTYPE}
SINGLE_EPS = EPS[np.dtype("f")]


def rounding_level(dimensions: int, eps: float) -> float:
    """Above a QR factorisation's rounding, yet within its backward error."""
    return (16 + sqrt(dimensions)) * eps


def own_eps(given: Array, converted: Array) -> float:
    """The precision of an argument: single if it came so, though it may now be held in double."""
    return SINGLE_EPS if given.dtype.char in "efF" else EPS[converted.dtype]


def basis_cuts(given: Array, converted: Array) -> tuple[float, float]:
    """The cut that rounding alone calls for, and SciPy's, which is no less."""
    (m, n), eps = converted.shape[-2:], own_eps(given, converted)
    return min(max(m, n) * eps, rounding_level(m + n, eps)), max(m, n) * eps


def span_cuts(given: Array, converted: Array) -> tuple[float, float]:
    """The cut for a table of unknown rank, and the size up to which what it keeps is in doubt.

    Centring a column leaves a residue that grows with the rows, which SciPy's cut removes. In
    single precision that cut also removes real columns of a tall table, so neither is safe.
    """
    tight, wide = basis_cuts(given, converted)
    return (tight, wide) if own_eps(given, converted) == SINGLE_EPS else (wide, wide)
