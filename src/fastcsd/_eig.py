"""The Hermitian eigenproblem."""

from math import inf
from typing import Any

import numpy as np

from ._frontend.arguments import (
    EIG_METHODS,
    REAL_DTYPE,
    as_given,
    as_pair,
    as_stack,
    choice,
    fraction,
    has_chunks,
    integer,
)
from ._frontend.calls import call, choose_team, run_kernel
from ._frontend.lazy import lazily
from ._frontend.overlaps import check_overlap, overlap_noise
from ._frontend.results import common_count, empty, leading
from ._kernels.bridge.driver import LARGEST_SMALL_ORDER
from ._kernels.core.types import Array, Arrays, Shape
from ._kernels.eig import eigh as kernel

DRIVERS = dict.fromkeys(["ev", "evd", "evr", "evx", "gv", "gvd", "gvx"])


def _interval(subset_by_value: Any) -> tuple[float, float]:
    if subset_by_value is None:
        return -inf, inf
    try:
        low, high = map(float, subset_by_value)
    except (TypeError, ValueError):
        low = high = 0
    if not low < high:
        raise ValueError(
            f"subset_by_value must be a pair (low, high) with low < high; got {subset_by_value!r}"
        )
    return low, high


def _range(subset_by_index: Any, n: int) -> tuple[int, int]:
    try:
        first, last = subset_by_index
        first = integer("first", first, 0)
        return first, integer("last", last, first, n - 1) + 1
    except (TypeError, ValueError):
        raise ValueError(
            f"subset_by_index must be a pair of integers with 0 <= first <= last < {n}; "
            f"got {subset_by_index!r}"
        ) from None


def _square_inputs(a: Any, b: Any) -> tuple[Arrays, Shape]:
    first = as_stack(a, "a")
    if first.shape[-2] != first.shape[-1]:
        raise ValueError(f"a must be square; got shape {first.shape}")
    if b is None:
        return (first,), first.shape[:-2]
    first, second, stack = as_pair(first, b, ("a", "b"))
    if second.shape[-2:] != first.shape[-2:]:
        raise ValueError(f"b must be of a's order; got shapes {first.shape} and {second.shape}")
    return (first, second), stack


def _solve(
    a: Any,
    b: Any = None,
    *,
    triangle: str,
    check_finite: bool = True,
    eigvals_only: bool,
    by_value: Any,
    by_index: Any,
    kind: int = 1,
    rcond: float | None = None,
    method: str,
    workers: int | None,
) -> Any:
    code = choice("method", method, EIG_METHODS)
    if by_value is not None and by_index is not None:
        raise ValueError("give either subset_by_index or subset_by_value, not both")
    if has_chunks(a) or has_chunks(b):
        if by_value is not None:
            raise ValueError(
                "subset_by_value leaves the shapes of a Dask stack's results unknown; "
                "use subset_by_index, or compute a first"
            )
        options = {"triangle": triangle, "eigvals_only": eigvals_only, "method": method}
        options |= {"by_value": None, "by_index": by_index, "kind": kind, "rcond": rcond}
        options["check_finite"] = check_finite
        given = {"a": a} if b is None else {"a": a, "b": b}
        return lazily(_solve, given, workers=workers, **options)
    b = b if b is None else as_given(b, "b")
    inputs, stack = _square_inputs(a, b and b.array)
    array, n = inputs[0], inputs[0].shape[-1]
    first, stop = (0, -1) if by_index is None else _range(by_index, n)
    most = n if by_index is None else stop - first
    w = np.empty((*stack, most), REAL_DTYPE[array.dtype])
    v = empty(stack, n, 0 if eigvals_only else most, array.dtype)
    outputs = (w, v) if b is None else (w, v, np.empty((*stack, 3)))
    noise = 0 if b is None else overlap_noise(b.dtypes, array.dtype)
    pencil = 0 if b is None else kind, -1 if rcond is None else rcond, noise
    settings = code, triangle, bool(check_finite), *_interval(by_value), first, stop, *pencil
    names = ("a", "b")[: len(inputs)]
    counts = call(kernel.eigh, inputs, names, outputs, settings, workers, by_default=not code)
    if b is not None and n > 0:
        check_overlap(outputs[-1], inputs[1], noise, stop)
    if by_value is not None or rcond is not None:
        what = "the number of " + (
            "finite eigenvalues" if by_value is None else "eigenvalues in subset_by_value"
        )
        count = common_count(counts, what, most if by_value is None else 0)
        w, v = leading(w, count), leading(v, n, 0 if eigvals_only else count)
    return w if eigvals_only else (w, v)


def _is_small(a: Any) -> bool:
    if type(a) is not np.ndarray or a.ndim != 2:
        return False
    m, n = a.shape
    return bool(m == n <= LARGEST_SMALL_ORDER) and a.dtype in REAL_DTYPE


def _solve_small(
    a: Array, triangle: str, check_finite: bool, eigvals_only: bool, workers: int | None
) -> Any:
    """The plainest call, for which `_solve` would take longer than the arithmetic."""
    n = len(a)
    w, v = np.empty(n, REAL_DTYPE[a.dtype]), np.empty((n, 0 if eigvals_only else n), a.dtype, "F")
    settings = 0, triangle, check_finite, -inf, inf, 0, -1, 0, -1, 0
    run_kernel(kernel.eigh, (a,), ("a",), (w, v), settings, choose_team((), workers, True))
    return w if eigvals_only else (w, v)


def eigh(
    a: Any,
    b: Any = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_value: tuple[float, float] | None = None,
    subset_by_index: tuple[int, int] | None = None,
    driver: str | None = None,
    rcond: float | None = None,
    method: str = "auto",
    workers: int | None = None,
) -> Any:
    """Solve a Hermitian eigenproblem, reading one triangle as `scipy.linalg.eigh` does.

    A graded matrix, such as a covariance in mixed units, keeps the digits of its small eigenvalues,
    in any order of its rows.

    Parameters
    ----------
    a : (..., n, n) array_like
        A finite matrix, or a stack of them.
    b : (..., n, n) array_like, optional
        A positive definite matrix, for the generalized problem ``a @ v = b @ v * w``.
    lower : bool, optional
        Use the lower triangle, or else the upper. The diagonal is taken as real.
    eigvals_only : bool, optional
        Return only ``w``.
    overwrite_a, overwrite_b, driver : optional
        SciPy's hints, which change nothing: the input is never overwritten.
    check_finite : bool, optional
        If false, the triangle that is not read may hold anything. The other is always checked.
    type : {1, 2, 3}, optional
        The generalized problem: ``a @ v = b @ v * w``, ``a @ b @ v = v * w`` or
        ``b @ a @ v = v * w``.
    subset_by_value : (float, float), optional
        Return only the eigenvalues in the half-open interval (low, high].
    subset_by_index : (int, int), optional
        Return only the eigenvalues from the first to the last of these places, counted from 0.
    rcond : float, optional
        For a `b` that may be singular, in a problem of type 1. With `b` scaled to a unit diagonal,
        it counts as zero along its eigenvectors up to `rcond` times the largest eigenvalue. Only
        the finite eigenvalues come back, so there are fewer pairs. Such a direction is dropped if
        `a` vanishes there too, as for dependent orbitals. Otherwise it is eliminated, as a
        coordinate without mass or a Lagrange multiplier must be, and ``v`` has its part along it.
    method : {"auto", "zolo", "qdwh", "lapack"}, optional
        "auto", the fastest, is tridiagonal reduction with divide and conquer on the OpenMP
        team. "zolo" and "qdwh" are spectral divide and conquer; "lapack" is ``heevd``.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    w : (..., k) ndarray
        The eigenvalues, ascending.
    v : (..., n, k) ndarray
        The eigenvectors, unless `eigvals_only`: orthonormal, or with ``v^H b v = I``. Type 3 has
        the inverse of `b` there.

    Raises
    ------
    ValueError
        If a is misshapen or not finite, or an eigenvalue would overflow.
    LinAlgError
        If b is not positive definite; with `rcond`, if it is not semidefinite.

    Warns
    -----
    LinAlgWarning
        If b, or what `rcond` keeps of it, is singular to rounding.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.eigh([[2.0, 0.0], [1.0, 2.0]], eigvals_only=True)
    array([1., 3.])
    """
    kind = 1 if type.__class__ is int and type == 1 else integer("type", type, 1, 3)
    if driver is not None:
        choice("driver", driver, DRIVERS)
    if rcond is not None:
        rcond = fraction("rcond", rcond)
        if b is None or kind != 1:
            raise ValueError("rcond cuts the b of a v = w b v, so it needs b and type=1")
    is_plain = b is None and subset_by_value is None and subset_by_index is None
    if is_plain and method == "auto" and _is_small(a):
        return _solve_small(a, "L" if lower else "U", bool(check_finite), eigvals_only, workers)
    return _solve(
        a,
        b,
        triangle="L" if lower else "U",
        check_finite=check_finite,
        eigvals_only=eigvals_only,
        by_value=subset_by_value,
        by_index=subset_by_index,
        kind=kind,
        rcond=rcond,
        method=method,
        workers=workers,
    )


def eig(
    a: Any,
    *,
    eigvals_only: bool = False,
    subset_by_value: tuple[float, float] | None = None,
    subset_by_index: tuple[int, int] | None = None,
    method: str = "auto",
    workers: int | None = None,
) -> Any:
    """Solve a Hermitian eigenproblem, after checking that the whole matrix is Hermitian.

    Parameters
    ----------
    a : (..., n, n) array_like
        A finite Hermitian matrix, or a stack of them.
    eigvals_only, subset_by_value, subset_by_index, method, workers : optional
        As for `eigh`.

    Returns
    -------
    w, v : ndarray
        As for `eigh`.

    Raises
    ------
    ValueError
        As for `eigh`, and if ``|a - a^H| > 50 sqrt(n) eps |a|`` in the Frobenius norm.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.eig([[2, -1j], [1j, 2]], eigvals_only=True)
    array([1., 3.])
    """
    return _solve(
        a,
        triangle="B",
        eigvals_only=eigvals_only,
        by_value=subset_by_value,
        by_index=subset_by_index,
        method=method,
        workers=workers,
    )
