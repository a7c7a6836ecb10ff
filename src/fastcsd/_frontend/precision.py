"""Reading arguments so that each column keeps the precision that it came in."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.applications import rank_revealing_qr as kernel
from .._kernels.core.types import Array, Shape
from .arguments import Given, as_given, working_dtype
from .calls import call
from .ranks import EPS, coarse_columns, coarsest_eps, noise_cut
from .results import empty
from .tables import Dtypes, column_of, is_frame, require_same_order

OBJECT = np.dtype(object)
# A double holds any integer without its lowest so many bits.
LOW_BITS = 64 - 53
# An origin so far away takes half the digits from a column of whole numbers.
FAR = {dtype: eps**-0.5 for dtype, eps in EPS.items()}


def as_given_pair(
    a: Any, b: Any, names: tuple[str, str], read: Callable[[Any, str], Given] = as_given
) -> tuple[Given, Given]:
    """Two arguments whose rows are matched by place."""
    if type(a) is not np.ndarray:
        require_same_order(a, b, names)
    return read(a, names[0]), read(b, names[1])


def _difference(a: Array, b: Array) -> Array:
    """a - b for integers of any size and sign, rounded once to a double."""
    high = np.subtract(a >> LOW_BITS, b >> LOW_BITS, dtype=float)
    low = np.subtract(a & (2**LOW_BITS - 1), b & (2**LOW_BITS - 1), dtype=float)
    return np.asarray(high * 2**LOW_BITS + low)


def _columns_as_they_came(table: Any, numbers: list[int]) -> list[Array]:
    """Those of a frame or of nested lists, each in a dtype of its own."""
    if is_frame(table):
        return [column_of(table, j) for j in numbers]
    entries = np.array(table, object)
    return [np.array((entries[..., j] if entries.ndim > 1 else entries).tolist()) for j in numbers]


def as_table(table: Any, name: str) -> Given:
    """A table that will be centred. A vector is one column.

    A column of integers that starts far from 0 is moved to start at 0 before it is rounded, so that
    time stamps in nanoseconds keep their differences.
    """
    given = as_given(table, name)
    if given.array.ndim == 1:
        given = Given(given.array[:, None], given.dtypes)
    a = given.array
    is_whole = a.dtype.kind in "iu"
    is_one_type = len(given.dtypes) == 1 and given.dtypes[0] is not OBJECT
    may_mix = not is_one_type or isinstance(table, list | tuple)
    if not (is_whole or may_mix) or type(table) is Given or a.ndim < 2:
        return given
    dtype, first = working_dtype(a.dtype), a[..., :1, :]
    is_far = abs(first.astype(dtype)) > FAR[dtype]
    if not np.count_nonzero(is_far):
        return given
    if is_whole:
        return Given(_difference(a, first * is_far).astype(dtype, copy=False), given.dtypes)
    moved, far = a.astype(dtype), np.unique(is_far.nonzero()[-1]).tolist()
    for j, column in zip(far, _columns_as_they_came(table, far), strict=True):
        if column.dtype.kind in "iu":
            moved[..., j] = _difference(column, column[..., :1] * is_far[..., j])
    return Given(moved, given.dtypes)


def without_rounding(a: Array, dtypes: Dtypes, name: str, workers: int | None) -> Array:
    """A converted matrix or stack, less the directions that its coarse dtypes' rounding explains.

    `noise_cut` then finds its rank. If no column is coarse, this is a itself.
    """
    (m, n), eps = a.shape[-2:], EPS[a.dtype]
    if not (coarse := coarse_columns(dtypes, n, eps)):
        return a
    result = empty(a.shape[:-2], m, n, a.dtype)
    call(
        kernel.without_rounding, (a,), (name,), (result,), (noise_cut(m + n, eps), coarse), workers
    )
    return result


def pair_without_rounding(
    a: Array, b: Array, stack: Shape, dtypes: tuple[Dtypes, Dtypes], workers: int | None
) -> tuple[Array, Array]:
    """The same for the two matrices of a GSVD, and then for one above the other.

    Rounding would otherwise part two row spaces that are the same.
    """
    a, b = (
        without_rounding(a, dtypes[0], "a", workers),
        without_rounding(b, dtypes[1], "b", workers),
    )
    finer = min(dtypes, key=coarsest_eps)
    if coarsest_eps(finer) <= EPS[a.dtype] or not (a.size and b.size):
        return a, b
    pair = [np.broadcast_to(x, stack + x.shape[-2:]) for x in (a, b)]
    # Powers of two bring both to one size. The smaller is raised, away from the least numbers.
    exponents = [np.frexp(abs(x).max((-2, -1), keepdims=True))[1] for x in pair]
    one = np.ones((), a.real.dtype)
    factors = [np.ldexp(one, (np.maximum(*exponents) - own).clip(0, 100)) for own in exponents]
    both = np.concatenate([x * factor for x, factor in zip(pair, factors, strict=True)], -2)
    both, m = without_rounding(both, finer, "the pair", workers), a.shape[-2]
    return both[..., :m, :] / factors[0], both[..., m:, :] / factors[1]
