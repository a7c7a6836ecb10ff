"""The generalized singular value decomposition, from a QR and a CS decomposition."""

from math import sqrt
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import REAL_DTYPE, Method, as_pair, check_size
from ._blocks import complete, multiply, norm, revealing_qr
from ._frontend.calls import empty
from ._csd2by1 import decompose
from ._frontend.types import Array


class GSVDResult(NamedTuple):
    """The result of `gsvd`."""

    u: Array
    v: Array
    x: Array
    c: Array
    s: Array


def _to_unit_norm(a: Array, out: Array, workers: int | None) -> float:
    """out = a / |a|, and return |a|. Parts are divided apart, which no scale can upset."""
    size = norm(a, workers)
    if size > float(np.finfo(a.dtype).max):
        raise ValueError(f"the norm of a or b overflows {a.dtype}")
    np.divide(a.real, size or 1.0, out=out.real, dtype=np.float64)
    if a.dtype.kind == "c":
        np.divide(a.imag, size or 1.0, out=out.imag, dtype=np.float64)
    return size


def _tolerance(tol: Any, dimensions: int, eps: float) -> float:
    if tol is None:  # above the QR's own rounding, yet no more than the backward error
        return (16 + sqrt(dimensions)) * eps
    if not isinstance(tol, Real) or not 0 <= float(tol) < 1:
        raise ValueError(f"tol must be None or a number in [0, 1); got {tol!r}")
    return float(tol)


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
    a : (m, n) array_like
    b : (k, n) array_like
        Finite matrices of any rank. Either may have no rows.
    full_matrices : bool, optional
        Make ``u`` and ``v`` square, and pad ``c`` and ``s`` with rows of zeros.
    tol : float, optional
        The rank r of the pair counts the singular values of ``[a / |a|; b / |b|]`` above `tol`
        times the largest. The default is ``(16 + sqrt(m + k + n)) * eps``.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    u : (m, min(m, r)) ndarray
    v : (k, min(k, r)) ndarray
        Orthonormal columns.
    x : (n, r) ndarray
        Of full column rank.
    c : (min(m, r), r) ndarray
        Real, nonnegative and ascending on the diagonal ``max(0, r - m)``; zero elsewhere.
    s : (min(k, r), r) ndarray
        Real, nonnegative and descending on the main diagonal; zero elsewhere. The ratios of
        the columns of ``c`` to those of ``s`` are the generalized singular values.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, or the dtype cannot hold their norms or
        the ratio of these.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> u, v, x, c, s = fastcsd.gsvd(np.diag([1.0, 6.0]), np.diag([2.0, 3.0]))
    >>> c.diagonal() / s.diagonal()
    array([0.5, 2. ])
    """
    a, b = as_pair(a, b, ("a", "b"))
    (m, n), k = a.shape, len(b)
    if b.shape[1] != n:
        raise ValueError(f"a and b must have the same number of columns; got {n} and {b.shape[1]}")
    check_size("the stacked pair", m + k, n)
    limits = np.finfo(a.dtype)
    tolerance = _tolerance(tol, m + k + n, float(limits.eps))

    stacked = empty((), m + k, n, a.dtype)
    norms = _to_unit_norm(a, stacked[:m], workers), _to_unit_norm(b, stacked[m:], workers)
    larger = max(norms) or 1.0
    if min(norms) > 0 and min(norms) / larger < float(limits.tiny):
        raise ValueError(
            f"the norms of a and b, {norms[0]:.3g} and {norms[1]:.3g}, are too far apart for "
            f"c and s to be held in {limits.dtype}"
        )
    q, r = revealing_qr(stacked, tolerance, workers)
    rank = q.shape[1]
    u, v, theta, zh = decompose(q, m, rank, (Method.AUTO, Method.AUTO), workers)

    # Reverse into MATLAB's order, and move the two norms from c and s into x.
    theta = theta[::-1].astype(np.float64)
    cosines = np.cos(theta).clip(0) * (norms[0] / larger)
    sines = np.sin(theta) * (norms[1] / larger)
    cosines[: rank - u.shape[1]] = sines[v.shape[1] :] = 0
    lengths = np.hypot(cosines, sines)
    x = multiply(zh[::-1], r, workers=workers).conj().T
    with np.errstate(over="ignore", invalid="ignore"):
        x *= lengths * larger
    if not np.isfinite(x).all():
        raise ValueError(f"a and b are too large in norm: x overflows {a.dtype}")

    u, v = u[:, ::-1].copy("F"), v[:, ::-1].copy("F")
    in_a, in_b = np.arange(rank - u.shape[1], rank), np.arange(v.shape[1])
    if full_matrices:
        u, v = complete(u, workers), complete(v, workers)
    c, s = (np.zeros((left.shape[1], rank), REAL_DTYPE[a.dtype]) for left in (u, v))
    c[np.arange(len(in_a)), in_a] = cosines[in_a] / lengths[in_a]
    s[in_b, in_b] = sines[in_b] / lengths[in_b]
    return GSVDResult(u, v, x, c, s)
