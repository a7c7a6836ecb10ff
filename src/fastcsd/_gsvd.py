"""The generalized singular value decomposition, from a QR and a CS decomposition."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import (
    REAL_DTYPE,
    as_given,
    as_pair,
    check_size,
    densified,
    fraction,
    has_chunks,
)
from ._frontend.calls import call, warn
from ._frontend.lazy import lazily
from ._frontend.precision import pair_without_rounding
from ._frontend.ranks import EPS, Cut, noise_cut
from ._frontend.results import common_count, empty, leading, place, zeros
from ._kernels.applications import gsvd as kernel
from ._kernels.core.types import Array, Report, Shape


class GSVDResult(NamedTuple):
    """The result of `gsvd`.

    Attributes
    ----------
    u : ndarray
        The left factor of `a`, with orthonormal columns.
    v : ndarray
        That of `b`.
    x : ndarray
        The right factor of both.
    c : ndarray
        The cosines, on one diagonal.
    s : ndarray
        The sines, on the main diagonal.
    """

    u: Array
    v: Array
    x: Array
    c: Array
    s: Array

    @property
    def cosines(self) -> Array:
        """The one entry of each column of `c`, or 0."""
        return self.c.sum(-2)  # type: ignore[no-any-return]

    @property
    def sines(self) -> Array:
        """The same for `s`."""
        return self.s.sum(-2)  # type: ignore[no-any-return]

    @property
    def values(self) -> Array:
        """The generalized singular values, `cosines / sines`, ascending. A sine of 0 gives inf."""
        cosines, sines = self.cosines, self.sines
        with np.errstate(over="ignore"):
            return np.where(sines == 0, np.inf, cosines / np.where(sines == 0, 1, sines))


def _checked(
    a: Any, b: Any, tol: float | None, workers: int | None
) -> tuple[Array, Array, Shape, Cut, float]:
    """The pair, its stack, where its ranks are cut, and its precision; or 0 for that with `tol`."""
    first, second = as_given(a, "a"), as_given(b, "b")
    a, b, stack = as_pair(first.array, second.array, ("a", "b"))
    (m, n), (k, other) = a.shape[-2:], b.shape[-2:]
    if other != n:
        raise ValueError(f"a and b must have the same number of columns; got {n} and {other}")
    check_size("the stacked pair", m + k, n)
    if tol is not None:
        return a, b, stack, (fraction("tol", tol), 0.0), 0.0
    if not first.dtypes == second.dtypes == (a.dtype,):
        a, b = pair_without_rounding(a, b, stack, (first.dtypes, second.dtypes), workers)
    return a, b, stack, noise_cut(m + k + n, EPS[a.dtype]), EPS[a.dtype]


def _rank(ranks: Report, rows: int, n: int, doubts: Array) -> int:
    """The pair's rank, with a warning if it may rest on a column that is only rounding errors."""
    rank = common_count(ranks, "the rank of the pair", min(rows, n))
    if not np.count_nonzero(doubts):
        return rank
    stack, doubts = doubts.shape[:-1], doubts.reshape(-1, 3)
    index = int(doubts[:, 1].argmax())
    column, size, is_scaled = doubts[index]
    if is_scaled or not rank == rows < n:  # else the other columns already give all the rank
        warn(
            f"column {column:.0f} of the pair{place(index, stack) if stack else ''} is only "
            f"{size:.1e} times the largest, so it may be rounding errors or in a small unit. The "
            f"rank was taken as {rank}. Pass tol to set its cut yourself, or scale a column that "
            "is data"
        )
    return rank


def _shapes(m: int, k: int, n: int, rank: int, full: bool) -> list[tuple[int, int]]:
    in_a, in_b = (m, k) if full else (min(m, rank), min(k, rank))
    return [(m, in_a), (k, in_b), (n, rank), (in_a, rank), (in_b, rank)]


def gsvd(
    a: Any,
    b: Any,
    *,
    full_matrices: bool = False,
    tol: float | None = None,
    workers: int | None = None,
) -> GSVDResult:
    """Compute the generalized singular value decomposition of two matrices.

    ``a = u @ c @ x^H``, ``b = v @ s @ x^H`` and ``c^T c + s^T s = I``, in MATLAB's order. Each
    matrix is reproduced relative to its own norm.

    Parameters
    ----------
    a : (..., m, n) array_like
    b : (..., k, n) array_like
        Finite matrices of any rank, or stacks that broadcast and have one rank r. Either matrix
        may have no rows. One may be a SciPy sparse matrix, such as a difference operator, or both;
        they are made dense.
    full_matrices : bool, optional
        Make ``u`` and ``v`` square, and pad ``c`` and ``s`` with rows of zeros.
    tol : float, optional
        The rank r of the pair counts the singular values of ``[a / |a|; b / |b|]`` above `tol`
        times the largest, and the rank of each matrix likewise. Beyond that rank its entries of
        ``c`` or ``s`` are exactly zero. By default, the ranks count what rounding cannot explain,
        whatever the units of the columns.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    u : (..., m, min(m, r)) ndarray
    v : (..., k, min(k, r)) ndarray
        Orthonormal columns.
    x : (..., n, r) ndarray
        Of full column rank.
    c : (..., min(m, r), r) ndarray
        Real, nonnegative and ascending on the diagonal ``max(0, r - m)``; zero elsewhere.
    s : (..., min(k, r), r) ndarray
        Real, nonnegative and descending on the main diagonal; zero elsewhere. The result's
        ``cosines``, ``sines`` and ``values`` are vectors with an entry for each column.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, or the dtype cannot hold their norms or
        the ratio of these.

    Warns
    -----
    LinAlgWarning
        Without `tol`, if a column of the pair is so small that it may be only rounding errors.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> fastcsd.gsvd(np.diag([1.0, 6.0]), np.diag([2.0, 3.0])).values
    array([0.5, 2. ])
    """
    a, b = densified(a, "a"), densified(b, "b")
    if has_chunks(a) or has_chunks(b):
        options = {"full_matrices": full_matrices, "tol": tol, "workers": workers}
        return GSVDResult(*lazily(gsvd, {"a": a, "b": b}, **options))
    a, b, stack, cut, eps = _checked(a, b, tol, workers)
    (m, n), k = a.shape[-2:], b.shape[-2]
    most, real = min(m + k, n), REAL_DTYPE[a.dtype]
    room = _shapes(m, k, n, most, full_matrices)
    outputs = (
        *[empty(stack, *shape, a.dtype) for shape in room[:3]],
        *[zeros(stack, *shape, real) for shape in room[3:]],
    )
    doubts, settings = np.zeros((*stack, 3)), (cut, eps, full_matrices)
    ranks = call(kernel.gsvd, (a, b), ("a", "b"), (doubts, *outputs), settings, workers)
    shapes = _shapes(m, k, n, _rank(ranks, m + k, n, doubts), full_matrices)
    return GSVDResult(*[leading(x, *shape) for x, shape in zip(outputs, shapes, strict=True)])


def gsvd_values(a: Any, b: Any, *, tol: float | None = None, workers: int | None = None) -> Any:
    """Compute only the generalized singular values of two matrices.

    Parameters
    ----------
    a, b, tol, workers
        As for `gsvd`.

    Returns
    -------
    values : (..., r) ndarray
        Those of ``gsvd(a, b).values``: ascending, 0 where `a` vanishes and inf where `b` does.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.gsvd_values([[1.0, 0, 0], [0, 6, 0]], [[0, 3.0, 0], [0, 0, 1]]).round(12)
    array([ 0.,  2., inf])
    """
    a, b = densified(a, "a"), densified(b, "b")
    if has_chunks(a) or has_chunks(b):
        return lazily(gsvd_values, {"a": a, "b": b}, tol=tol, workers=workers)
    a, b, stack, cut, eps = _checked(a, b, tol, workers)
    rows, n = a.shape[-2] + b.shape[-2], a.shape[-1]
    doubts, values = np.zeros((*stack, 3)), np.empty((*stack, min(rows, n)), REAL_DTYPE[a.dtype])
    ranks = call(kernel.gsvd_values, (a, b), ("a", "b"), (doubts, values), (cut, eps), workers)
    return leading(values, _rank(ranks, rows, n, doubts))
