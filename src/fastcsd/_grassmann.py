"""The logarithm and exponential on the Grassmann manifold."""

from math import sqrt
from typing import Any

from ._frontend.arguments import as_pair, has_chunks
from ._frontend.calls import call
from ._frontend.lazy import lazily
from ._frontend.precision import as_given_pair
from ._frontend.ranks import EPS, basis_cuts, coarsest_eps
from ._frontend.results import empty
from ._kernels.applications import grassmann as kernel
from ._kernels.core.types import Array


def _prepare(y0: Any, other: Any, names: tuple[str, str]) -> tuple[tuple[Array, Array], Array]:
    """The two inputs, and room for the result."""
    first, second, stack = as_pair(y0, other, names)
    shape = first.shape[-2:]
    if shape != second.shape[-2:]:
        raise ValueError(
            f"y0 and {names[1]} must have the same shape; got {shape} and {second.shape[-2:]}"
        )
    return (first, second), empty(stack, shape[0], shape[1], first.dtype)


def grassmann_log(y0: Any, y1: Any, *, workers: int | None = None) -> Any:
    """Compute the tangent at span(y0) of the shortest geodesic to span(y1).

    Parameters
    ----------
    y0 : (..., m, k) array_like
        Orthonormal columns, with the tolerance of `csd`.
    y1 : (..., m, k) array_like
        Any basis of the other subspace. Stacks broadcast.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    tangent : (..., m, k) ndarray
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
    if has_chunks(y0) or has_chunks(y1):
        return lazily(grassmann_log, {"y0": y0, "y1": y1}, workers=workers)
    names = "y0", "y1"
    y0, y1 = as_given_pair(y0, y1, names)
    inputs, tangent = _prepare(y0.array, y1.array, names)
    m, k = tangent.shape[-2:]
    rule = basis_cuts(m, k, y1.dtypes, EPS[tangent.dtype])[:2]
    call(kernel.grassmann_log, inputs, names, (tangent,), rule, workers, goal="orthonormal")
    return tangent


def grassmann_exp(y0: Any, tangent: Any, *, workers: int | None = None) -> Any:
    """Follow the geodesic from span(y0) along a tangent for unit time.

    Parameters
    ----------
    y0 : (..., m, k) array_like
        Orthonormal columns, with the tolerance of `csd`.
    tangent : (..., m, k) array_like
        Orthogonal to `y0`. A part along `y0` of up to sqrt(eps) * max(1, its norm) is taken
        for rounding error and removed, with the eps of the coarser input. Stacks broadcast.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    y1 : (..., m, k) ndarray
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
    if has_chunks(y0) or has_chunks(tangent):
        return lazily(grassmann_exp, {"y0": y0, "tangent": tangent}, workers=workers)
    names = "y0", "tangent"
    y0, tangent = as_given_pair(y0, tangent, names)
    inputs, y1 = _prepare(y0.array, tangent.array, names)
    slack = sqrt(coarsest_eps((y1.dtype, *y0.dtypes, *tangent.dtypes)))
    call(kernel.grassmann_exp, inputs, names, (y1,), (slack,), workers, goal="orthonormal")
    return y1
