"""The Hermitian eigenproblem."""

from math import inf
from typing import Any

import numpy as np

from ._frontend.arguments import EIG_METHODS, REAL_DTYPE, as_stack, choice, has_chunks, integer
from ._frontend.calls import call
from ._frontend.lazy import lazily
from ._frontend.results import common_count, empty, leading
from ._kernels.eig import eigh as kernel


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


def _solve(
    a: Any,
    triangle: str,
    eigvals_only: bool,
    by_value: Any,
    by_index: Any,
    method: str,
    workers: int | None,
) -> Any:
    code = choice("method", method, EIG_METHODS)
    if by_value is not None and by_index is not None:
        raise ValueError("give either subset_by_index or subset_by_value, not both")
    if has_chunks(a):
        if by_value is not None:
            raise ValueError(
                "subset_by_value leaves the shapes of a Dask stack's results unknown; "
                "use subset_by_index, or compute a first"
            )
        options = {"triangle": triangle, "eigvals_only": eigvals_only, "method": method}
        return lazily(
            _solve, {"a": a}, by_value=None, by_index=by_index, workers=workers, **options
        )
    array = as_stack(a, "a")
    stack, (m, n) = array.shape[:-2], array.shape[-2:]
    if m != n:
        raise ValueError(f"a must be square; got shape {array.shape}")
    first, stop = (0, -1) if by_index is None else _range(by_index, n)
    most = n if by_index is None else stop - first
    w = np.empty((*stack, most), REAL_DTYPE[array.dtype])
    v = empty(stack, n, 0 if eigvals_only else most, array.dtype)
    settings = code, triangle, *_interval(by_value), first, stop
    counts = call(kernel.eigh, (array,), ("a",), (w, v), settings, workers, by_default=not code)
    if by_value is not None:
        count = common_count(counts, "the number of eigenvalues in subset_by_value", 0)
        w, v = leading(w, count), leading(v, n, 0 if eigvals_only else count)
    return w if eigvals_only else (w, v)


def eigh(
    a: Any,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    check_finite: bool = True,
    subset_by_value: tuple[float, float] | None = None,
    subset_by_index: tuple[int, int] | None = None,
    method: str = "auto",
    workers: int | None = None,
) -> Any:
    """Solve a Hermitian eigenproblem, reading one triangle as `scipy.linalg.eigh` does.

    Parameters
    ----------
    a : (..., n, n) array_like
        A finite matrix, or a stack of them.
    lower : bool, optional
        Use the lower triangle, or else the upper. The diagonal is taken as real.
    eigvals_only : bool, optional
        Return only ``w``.
    overwrite_a, check_finite : bool, optional
        SciPy's hints, which change nothing: `a` is never overwritten, and always checked.
    subset_by_value : (float, float), optional
        Return only the eigenvalues in the half-open interval (low, high].
    subset_by_index : (int, int), optional
        Return only the eigenvalues from the first to the last of these places, counted from 0.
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
        The orthonormal eigenvectors, unless `eigvals_only`.

    Raises
    ------
    ValueError
        If a is misshapen or not finite, or an eigenvalue would overflow.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.eigh([[2.0, 0.0], [1.0, 2.0]], eigvals_only=True)
    array([1., 3.])
    """
    return _solve(
        a, "L" if lower else "U", eigvals_only, subset_by_value, subset_by_index, method, workers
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
    return _solve(a, "B", eigvals_only, subset_by_value, subset_by_index, method, workers)
