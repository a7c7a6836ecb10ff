"""The 2-by-1 CS decomposition of a partial isometry."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import (
    REAL_DTYPE,
    as_array,
    as_stack,
    csd_methods,
    has_chunks,
    integer,
    join_blocks,
)
from ._frontend.calls import RankError, call
from ._frontend.lazy import join_lazy_blocks, lazily
from ._frontend.results import empty, place
from ._kernels.core.options import Method
from ._kernels.core.types import Array, Shape
from ._kernels.csd import csd2by1 as kernel

_GOAL = "a partial isometry"


class CSD2by1Result(NamedTuple):
    """The result of `csd2by1`.

    Attributes
    ----------
    u1 : ndarray
        The left factor of the upper block, with orthonormal columns.
    u2 : ndarray
        That of the lower block.
    theta : ndarray
        The angles, ascending.
    v1h : ndarray
        The right factor of both, with orthonormal rows.
    """

    u1: Array
    u2: Array
    theta: Array
    v1h: Array


def require_pair(shapes: list[Shape]) -> None:
    """Check the shapes of the blocks that are given in place of a matrix and p."""
    if len(shapes) != 2 or min(map(len, shapes)) < 2 or shapes[0][-1] != shapes[1][-1]:
        raise ValueError(
            "without p, a must be a pair of matrices with the same number of columns; "
            f"got shapes {' and '.join(map(str, shapes))}"
        )


def _from_blocks(blocks: Any) -> tuple[Array, int]:
    if not isinstance(blocks, list | tuple) or len(blocks) != 2:
        raise ValueError("without p, a must be a pair of blocks (a1, a2)")
    a1, a2 = (a if has_chunks(a) else as_array(a, f"a{i}") for i, a in enumerate(blocks, 1))
    require_pair([a1.shape, a2.shape])
    join = join_lazy_blocks if has_chunks(a1) or has_chunks(a2) else join_blocks
    return join([[a1], [a2]], "a"), a1.shape[-2]


def _apparent_rank(a: Array) -> int:
    """round(|a|_F^2) for the first matrix. The kernel corrects it if noise has misled it."""
    most: int = min(a.shape[-2:])
    if a.size == 0:
        return most
    first = a[(0,) * (a.ndim - 2)]
    with np.errstate(all="ignore"):
        squares = float(np.square(np.abs(first)).sum(dtype=np.float64))
    return round(squares) if squares < most else most


def _decompose(
    a: Array,
    p: int,
    rank: int,
    compute_u: bool,
    methods: tuple[Method, Method],
    workers: int | None,
) -> CSD2by1Result:
    """`csd2by1` on checked arguments."""
    stack, (m, n) = a.shape[:-2], a.shape[-2:]
    top, bottom = (p, m - p) if compute_u else (0, 0)
    result = CSD2by1Result(
        empty(stack, top, min(top, rank), a.dtype),
        empty(stack, bottom, min(bottom, rank), a.dtype),
        np.empty((*stack, rank), REAL_DTYPE[a.dtype]),
        empty(stack, rank, n, a.dtype),
    )
    call(
        kernel.csd2by1,
        (a,),
        ("a",),
        (*result,),
        (*methods, p),
        workers,
        by_default=not any(methods),
        goal=_GOAL,
    )
    return result


def csd2by1(
    a: Any,
    p: int | None = None,
    *,
    rank: int | None = None,
    compute_u: bool = True,
    method: str = "auto",
    eig_method: str | None = None,
    workers: int | None = None,
) -> CSD2by1Result:
    """Compute the economical 2-by-1 CS decomposition of a partial isometry.

    With r the rank, and k1 and k2 the columns of ``u1`` and ``u2``::

        a[:p] = u1 * cos(theta[:k1]) @ v1h[:k1]
        a[p:] = u2 * sin(theta[r - k2:]) @ v1h[r - k2:]

    Parameters
    ----------
    a : (..., m, n) array_like, or two blocks
        A matrix whose singular values are all 1 or 0, such as one with orthonormal columns;
        a stack of these, all of one rank; or, without `p`, the pair ``(a1, a2)``.
    p : int, optional
        The rows of the upper block, from 0 to m.
    rank : int, optional
        The rank, which is checked. By default it is found from the Frobenius norm, or for a
        Dask stack taken to be full.
    compute_u : bool, optional
        If false, ``u1`` and ``u2`` come back empty. The rest does not change by a bit.
    method, eig_method, workers : optional
        As for `csd`.

    Returns
    -------
    u1 : (..., p, min(p, r)) ndarray
    u2 : (..., m - p, min(m - p, r)) ndarray
        Orthonormal columns.
    theta : (..., r) ndarray
        Ascending in [0, pi/2]. The angles that a short block forces are exactly 0 or pi/2.
    v1h : (..., r, n) ndarray
        Orthonormal rows.

    Raises
    ------
    ValueError
        If a is misshapen, not finite, of another rank, or farther than 0.1 from every
        partial isometry.

    Warns
    -----
    LinAlgWarning
        As for `csd`.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.csd2by1([[0.6], [0.8]], 1).theta.round(4)
    array([0.9273])
    """
    methods = csd_methods(method, eig_method)
    if p is None:
        a, p = _from_blocks(a)
    if has_chunks(a):
        options = {"method": method, "eig_method": eig_method, "workers": workers}
        return CSD2by1Result(
            *lazily(csd2by1, {"a": a}, p=p, rank=rank, compute_u=compute_u, **options)
        )
    array = as_stack(a, "a")
    m, n = array.shape[-2:]
    p = integer("p", p, 0, m)
    expected = _apparent_rank(array) if rank is None else integer("rank", rank, 0, min(m, n))
    corrected = False
    while True:
        try:
            return _decompose(array, p, expected, compute_u, methods, workers)
        except RankError as error:
            if rank is not None:
                raise ValueError(f"rank={rank} was given, but {error}") from None
            if error.index > 0 or corrected:
                raise ValueError(
                    f"a stack must have one rank, but {error} and slice "
                    f"a{place(0, array.shape[:-2])} has {expected}"
                ) from None
            expected, corrected = error.rank, True
