"""The logarithm and exponential on the Grassmann manifold."""

from math import sqrt
from typing import Any

import numpy as np

from ._frontend.arguments import as_pair
from ._blocks import multiply, nearest_isometry, norm
from ._eig import eigh
from ._polar import polar
from ._subspaces import basis, compare
from ._frontend.types import Array


def _point_and_other(y0: Any, other: Any, name: str) -> tuple[Array, Array]:
    first, second = as_pair(y0, other, ("y0", name))
    if first.shape != second.shape:
        raise ValueError(
            f"y0 and {name} must have the same shape; got {first.shape} and {second.shape}"
        )
    return nearest_isometry(first, "y0"), second


def grassmann_log(y0: Any, y1: Any) -> Array:
    """Compute the tangent at span(y0) of the shortest geodesic to span(y1).

    Parameters
    ----------
    y0 : (m, k) array_like
        Orthonormal columns, with the tolerance of `csd`.
    y1 : (m, k) array_like
        Any basis of the other subspace.

    Returns
    -------
    tangent : (m, k) ndarray
        Orthogonal to `y0`, with the principal angles as its singular values.
        ``grassmann_exp(y0, tangent)`` spans the same subspace as `y1`.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, `y0` is far from orthonormal, or `y1` is
        rank deficient.

    Notes
    -----
    Where an angle is exactly pi/2 there are several shortest geodesics. The result is one of
    them, and may jump to another under the slightest change of the input.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.grassmann_log([[1.0], [0.0]], [[1.0], [1.0]]).round(4) + 0
    array([[0.    ],
           [0.7854]])
    """
    start, end = _point_and_other(y0, y1, "y1")
    end = basis(end)
    if end.shape != start.shape:
        raise ValueError(f"y1 has rank {end.shape[1]}, but must span {start.shape[1]} dimensions")
    # The columns of outside @ v are the directions of travel, times sin(theta).
    theta, u, vh, outside = compare(start, end)
    stretch = 1 / np.sinc(theta / np.pi)
    return multiply(outside, multiply(u * stretch, vh), adjoint_b=True)


def grassmann_exp(y0: Any, tangent: Any) -> Array:
    """Follow the geodesic from span(y0) along a tangent for unit time.

    Parameters
    ----------
    y0 : (m, k) array_like
        Orthonormal columns, with the tolerance of `csd`.
    tangent : (m, k) array_like
        Orthogonal to `y0`. A part along `y0` of up to sqrt(eps) * max(1, |tangent|) is taken
        for rounding error and removed.

    Returns
    -------
    y1 : (m, k) ndarray
        Orthonormal columns: those of `y0`, carried along the geodesic.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, `y0` is far from orthonormal, or the
        tangent is not orthogonal to it or is too long to follow in this precision.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> fastcsd.grassmann_exp([[1.0], [0.0]], [[0.0], [np.pi / 6]]).round(4)
    array([[0.866],
           [0.5  ]])
    """
    start, velocity = _point_and_other(y0, tangent, "tangent")
    slack, length = sqrt(np.finfo(start.dtype).eps), norm(velocity)
    if length > 1 / slack:
        raise ValueError(
            f"tangent has norm {length:.3g}: angles beyond {1 / slack:.3g} keep fewer than half "
            f"the digits of {start.dtype}"
        )
    along = multiply(start, velocity, adjoint_a=True)
    if (excess := norm(along)) > slack * max(1, length):
        raise ValueError(
            f"tangent is not orthogonal to y0: |y0^H tangent| is {excess:.3g}. "
            "Subtract y0 @ (y0^H @ tangent) from it"
        )
    direction, speeds = polar(velocity - multiply(start, along))
    theta, v = eigh(speeds)
    # y0 v cos(theta) v^H + direction v sin(theta) v^H, as a small change to y0 for small theta.
    change = multiply(direction, multiply(v * np.sin(theta), v, adjoint_b=True))
    change -= multiply(start, multiply(v * (2 * np.sin(theta / 2) ** 2), v, adjoint_b=True))
    return nearest_isometry(start + change, "the result")
