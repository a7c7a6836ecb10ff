"""Principal angles and vectors between two subspaces."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import REAL_DTYPE, Method, as_pair
from ._blocks import multiply, revealing_qr, triangular_factor
from ._csd2by1 import decompose
from ._frontend.types import Array


class PrincipalVectors(NamedTuple):
    """The result of `principal_vectors`."""

    theta: Array
    ua: Array
    ub: Array


class Comparison(NamedTuple):
    """With N the part of a basis B outside a basis A: B v = A u cos(theta) + N v."""

    theta: Array
    u: Array
    vh: Array
    outside: Array


def basis(a: Array) -> Array:
    """Orthonormal columns for the range of a, at the rank that scipy.linalg.orth finds."""
    return revealing_qr(a, max(a.shape) * float(np.finfo(a.dtype).eps))[0]


def compare(wide: Array, narrow: Array) -> Comparison:
    """The CS decomposition of `narrow` against the range of `wide` and its complement.

    Cosines alone lose the small angles and sines the large; this takes both. The complement
    is never formed, so the cost is linear in the number of rows.
    """
    inside = multiply(wide, narrow, adjoint_a=True)
    outside = multiply(wide, inside)
    np.subtract(narrow, outside, out=outside)
    # A second projection removes what the long inner products of the first left behind.
    rest = multiply(wide, outside, adjoint_a=True)
    outside -= multiply(wide, rest)
    stacked = np.concatenate([inside + rest, triangular_factor(outside)])
    u, _, theta, vh = decompose(
        stacked, len(inside), narrow.shape[1], (Method.AUTO, Method.AUTO), None
    )
    return Comparison(theta, u, vh, outside)


def _check_rows(a: Array, b: Array, names: str) -> None:
    if a.shape[-2] != b.shape[-2]:
        raise ValueError(
            f"{names} must have the same number of rows, got {a.shape[-2]} and {b.shape[-2]}"
        )


def _descending_angles(a: Array, b: Array) -> Array:
    narrow, wide = sorted((basis(b), basis(a)), key=lambda q: q.shape[1])
    return compare(wide, narrow).theta[::-1].copy()


def subspace_angles(A: Any, B: Any) -> Array:
    """Compute the principal angles between the column spaces of two matrices.

    A drop-in for `scipy.linalg.subspace_angles` that is accurate at both 0 and pi/2.

    Parameters
    ----------
    A : (..., m, n) array_like
    B : (..., m, k) array_like
        Finite matrices of any rank, or stacks that broadcast.

    Returns
    -------
    angles : (..., min(rank A, rank B)) ndarray
        In descending order, as SciPy has them.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, or a stack's ranks vary.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.subspace_angles([[1.0], [0.0]], [[1.0], [1e-10]])
    array([1.e-10])
    """
    a, b = as_pair(A, B, ("A", "B"), stacks=True)
    _check_rows(a, b, "A and B")
    if a.ndim == b.ndim == 2:
        return _descending_angles(a, b)
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    a, b = np.broadcast_to(a, stack + a.shape[-2:]), np.broadcast_to(b, stack + b.shape[-2:])
    angles = [_descending_angles(a[index], b[index]) for index in np.ndindex(stack)]
    counts = {len(theta) for theta in angles} or {min(*a.shape[-2:], b.shape[-1])}
    if len(counts) > 1:
        raise ValueError("the ranks vary from slice to slice, so the angles do not form a stack")
    return np.array(angles, REAL_DTYPE[a.dtype]).reshape(*stack, counts.pop())


def principal_vectors(a: Any, b: Any) -> PrincipalVectors:
    """Compute the principal angles and vectors between the column spaces of two matrices.

    Parameters
    ----------
    a : (m, n) array_like
    b : (m, k) array_like
        Finite matrices of any rank.

    Returns
    -------
    theta : (r,) ndarray
        The angles, ascending as in `csd`; r is the smaller of the two ranks.
    ua, ub : (m, r) ndarray
        Orthonormal columns in the ranges of `a` and `b`, with
        ``ua^H @ ub = diag(cos(theta))``.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> theta, ua, ub = fastcsd.principal_vectors([[1], [0]], [[1], [1]])
    >>> np.degrees(theta)
    array([45.])
    """
    a, b = as_pair(a, b, ("a", "b"))
    _check_rows(a, b, "a and b")
    qa, qb = basis(a), basis(b)
    exchanged = qa.shape[1] < qb.shape[1]
    wide, narrow = (qb, qa) if exchanged else (qa, qb)
    theta, u, vh, _ = compare(wide, narrow)
    in_wide, in_narrow = multiply(wide, u), multiply(narrow, vh, adjoint_b=True)
    return PrincipalVectors(theta, *((in_narrow, in_wide) if exchanged else (in_wide, in_narrow)))
