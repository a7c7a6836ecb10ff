"""The polar decomposition, with the interface of scipy.linalg.polar."""

from typing import Any

import numpy as np

from ._frontend.arguments import POLAR_METHODS, as_given, as_stack, choice, is_dask
from ._frontend.calls import call
from ._frontend.lazy import lazily
from ._frontend.precision import without_rounding
from ._frontend.ranks import EPS, noise_cut
from ._kernels.polar import polar as kernel


def polar(
    a: Any,
    side: str = "right",
    *,
    compute_p: bool = True,
    canonical: bool = False,
    proper: bool = False,
    method: str = "auto",
    workers: int | None = None,
) -> tuple[Any, Any]:
    """Compute the polar decomposition ``a = u @ p`` or ``a = p @ u``.

    A drop-in for `scipy.linalg.polar`.

    Parameters
    ----------
    a : (..., m, n) array_like
        Any finite matrix, or a stack of them (which may be a Dask array).
    side : {"right", "left"}, optional
        The side on which ``p`` stands. It is small on the right of a tall matrix, and on the
        left of a wide one. On the other side, writing it takes most of the time.
    compute_p : bool, optional
        If false, ``p`` is not computed, and comes back empty. ``u`` does not change by a bit.
    canonical : bool, optional
        Make ``u`` the partial isometry with the rank of `a`. Singular values that rounding
        errors can explain count as zero, by the precision that `a` came in.
    proper : bool, optional
        For a real square `a`, make ``u`` the nearest rotation, with determinant +1. ``p`` then
        has at most one negative eigenvalue, the least in size.
    method : {"auto", "zolo", "qdwh", "svd"}, optional
        "auto", the fastest, takes Newton-Schulz steps if `a` is nearly orthonormal and
        otherwise works from its Gram matrix, or from a bidiagonal form if `a` is ill conditioned.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    u : (..., m, n) ndarray
        Orthonormal columns (rows if m < n), also for a singular `a`, unless `canonical`.
    p : (..., n, n) or (..., m, m) ndarray
        Hermitian, and positive semidefinite up to rounding unless `proper`.

    Raises
    ------
    ValueError
        If a is misshapen or not finite, or ``p`` would overflow.

    Examples
    --------
    >>> import fastcsd
    >>> u, p = fastcsd.polar([[0.0, -2.0], [3.0, 0.0]])
    >>> p.diagonal()
    array([3., 2.])
    """
    left = choice("side", side, {"right": False, "left": True})
    code = choice("method", method, POLAR_METHODS)
    if is_dask(a):
        options = {"canonical": canonical, "proper": proper, "method": method, "workers": workers}
        u, p = lazily(polar, {"a": a}, side=side, compute_p=compute_p, **options)
        return u, p

    is_plain = not canonical or (type(a) is np.ndarray and a.dtype in EPS)
    given = None if is_plain else as_given(a, "a")
    array = as_stack(given or a, "a")
    stack, (m, n) = array.shape[:-2], array.shape[-2:]
    kind, cut = kernel.Kind.ORTHONORMAL, (0.0, 0.0)
    if canonical:
        kind, cut = kernel.Kind.CANONICAL, noise_cut(m + n, EPS[array.dtype])
        if given and m < n and len(given.dtypes) == 1:  # the few long rows have the units
            array = without_rounding(array.swapaxes(-1, -2), given.dtypes, "a", workers)
            array = array.swapaxes(-1, -2)
        elif given:
            array = without_rounding(array, given.dtypes, "a", workers)
    if proper:
        kind = kernel.Kind.PROPER
        if canonical:
            raise ValueError("proper and canonical exclude each other: a rotation has full rank")
        if m != n or array.dtype.kind == "c":
            raise ValueError(
                f"proper=True needs real square matrices; got {array.dtype} of shape {array.shape}"
            )
    order = 0 if not compute_p else m if left else n
    u, p = np.empty(array.shape, array.dtype), np.empty((*stack, order, order), array.dtype)
    # The kernels fill columns. The transposed problem fills rows, which is SciPy's order.
    inputs, outputs = (array.swapaxes(-1, -2),), (u.swapaxes(-1, -2), p.swapaxes(-1, -2))
    settings = code, not left, kind, cut
    call(kernel.polar, inputs, ("a",), outputs, settings, workers, by_default=not code)
    return u, p
