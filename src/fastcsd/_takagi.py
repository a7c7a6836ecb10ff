"""Takagi's factorisation of a symmetric matrix."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import MAX_ORDER, REAL_DTYPE, as_complex_squares, is_dask
from ._frontend.calls import call
from ._frontend.lazy import lazily
from ._frontend.results import empty
from ._kernels.applications import takagi as kernel
from ._kernels.core.types import Array


class TakagiResult(NamedTuple):
    """The result of `takagi`.

    Attributes
    ----------
    values : ndarray
        The singular values, descending.
    u : ndarray
        The complex unitary factor.
    """

    values: Array
    u: Array


def takagi(a: Any, *, workers: int | None = None) -> TakagiResult:
    """Factor a real or complex symmetric matrix as ``a = u @ diag(values) @ u.T``.

    This is the Autonne-Takagi factorisation. The matrix may have any rank, and repeated values.

    Parameters
    ----------
    a : (..., n, n) array_like
        A finite matrix that equals its transpose, or a stack of them.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    values : (..., n) ndarray
        The singular values of `a`, descending.
    u : (..., n, n) ndarray
        Unitary, and complex also for real `a`.

    Raises
    ------
    ValueError
        If a is misshapen or not finite, if a value would overflow, or if
        ``|a - a^T| > 50 sqrt(n) eps |a|`` in the Frobenius norm.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> values, u = fastcsd.takagi([[0, 2j], [2j, 0]])
    >>> values, np.allclose(u * values @ u.T, [[0, 2j], [2j, 0]])
    (array([2., 2.]), True)
    """
    if is_dask(a):
        return TakagiResult(*lazily(takagi, {"a": a}, workers=workers))
    array = as_complex_squares(a, "a", MAX_ORDER // 2)  # its eigenproblem has twice the order
    stack, n = array.shape[:-2], array.shape[-1]
    outputs = np.empty((*stack, n), REAL_DTYPE[array.dtype]), empty(stack, n, n, array.dtype)
    call(kernel.takagi, (array,), ("a",), outputs, (), workers)
    return TakagiResult(*outputs)
