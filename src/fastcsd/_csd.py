"""The complete CS decomposition, with the interface of scipy.linalg.cossin."""

from collections.abc import Callable, Iterable, Sequence
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from ._frontend.arguments import (
    MAX_ORDER,
    REAL_DTYPE,
    as_array,
    as_stack,
    csd_methods,
    is_dask,
    join_blocks,
    partition,
)
from ._frontend.calls import call
from ._frontend.lazy import join_lazy_blocks, lazily
from ._frontend.results import empty, zeros
from ._frontend.switch import logger
from ._kernels.core.types import Array, Report, Shape
from ._kernels.csd import cossin as kernel
from ._kernels.csd import forms
from ._kernels.csd.small_cossin import with_quick_path

Function = TypeVar("Function", bound=Callable[..., Any])

# LAPACK only ever sees a block of at most half the order.
MAX_CSD_ORDER = 2 * MAX_ORDER
BLOCKS = "x11", "x12", "x21", "x22"


def block_partition(shapes: Sequence[Shape]) -> tuple[int, int]:
    """p and q, from the blocks' shapes. SciPy's tests match parts of these messages."""
    if len(shapes) != 4:
        raise ValueError(f"without p and q, X must hold exactly four arrays, got {len(shapes)}")
    for name, shape in zip(BLOCKS, shapes, strict=True):
        if 0 in shape:
            raise ValueError(f"{name} can't be empty")
    (p, q), (rows, cols) = shapes[0], shapes[3]
    for i, desired in ((1, (p, cols)), (2, (rows, q))):
        if shapes[i] != desired:
            raise ValueError(f"Invalid {BLOCKS[i]} dimensions: desired {desired}, got {shapes[i]}")
    if p + rows != q + cols:
        raise ValueError(
            f"the subblocks form a {p + rows}x{q + cols} array, which is not square. "
            "This might be due to missing p, q arguments."
        )
    return p, q


def _from_blocks(blocks: Any) -> tuple[Any, int, int]:
    """The whole matrix and its partition."""
    if not isinstance(blocks, Iterable):
        raise ValueError("without p and q, X must be an iterable containing the subblocks of X")
    if not isinstance(blocks, list | tuple) and not is_dask(blocks):
        blocks = list(as_array(blocks, "X") if hasattr(blocks, "shape") else blocks)
    arrays = [
        np.atleast_2d(block if is_dask(block) else as_array(block, name))
        for name, block in zip(BLOCKS, blocks, strict=False)
    ]
    p, q = block_partition([a.shape[-2:] for a in arrays] + [()] * (len(blocks) - 4))
    grid = [arrays[:2], arrays[2:]]
    if any(is_dask(a) for a in arrays):
        return join_lazy_blocks(grid, "X"), p, q
    return join_blocks(grid, "X", MAX_CSD_ORDER), p, q


def _pair(x: Array, k: int, joined: bool) -> tuple[Any, Array, Array]:
    """Uninitialised factors of orders k and m - k: as they are returned, and one by one."""
    stack, rest = x.shape[:-2], x.shape[-1] - k
    if joined and k == rest:
        both = empty((*stack, 2), k, k, x.dtype)
        return both, both[..., 0, :, :], both[..., 1, :, :]
    first, second = empty(stack, k, k, x.dtype), empty(stack, rest, rest, x.dtype)
    return (first, second), first, second


def _nothing(x: Array, separate: bool, joined: bool) -> Any:
    """What SciPy returns for a factor that was not asked for."""
    stack = x.shape[:-2]
    if separate and not joined:
        return empty(stack, 0, 0, x.dtype), empty(stack, 0, 0, x.dtype)
    return empty((*stack, 2) if separate else stack, 0, 0, x.dtype)


def _quickened(general: Function) -> Function:
    return cast(Function, update_wrapper(with_quick_path(general, logger), general))


@_quickened
def csd(
    X: Any,
    p: float | None = None,
    q: float | None = None,
    separate: bool = False,
    swap_sign: bool = False,
    compute_u: bool = True,
    compute_vh: bool = True,
    *,
    method: str = "auto",
    eig_method: str | None = None,
    workers: int | None = None,
    proper: bool = False,
    horizontal: bool = False,
) -> Any:
    """Compute the cosine-sine (CS) decomposition of a unitary or orthogonal matrix.

    A drop-in for `scipy.linalg.cossin`: ``X = u @ cs @ vh``, where ``u`` and ``vh`` are block
    diagonal and unitary, and ``cs`` holds the cosines and sines of the angles ``theta``. The
    factors are in a normal form, which depends on X alone unless angles crowd together.

    Parameters
    ----------
    X : (..., m, m) array_like, or four blocks
        The matrix, a stack of them (which may be a Dask array) or, without `p` and `q`, the
        blocks ``(x11, x12, x21, x22)``.
    p, q : int, optional
        The rows and columns of the upper left block, both in 1..m-1. If only one is given,
        the other is 1.
    separate : bool, optional
        Return the blocks and the angles instead of three m-by-m factors.
    swap_sign : bool, optional
        Put ``-S`` in the lower left block of ``cs`` instead of the upper right.
    compute_u, compute_vh : bool, optional
        If false, return empty arrays for that factor. The rest does not change by a bit.
    method : {"auto", "split", "zolo", "qdwh", "svd"}, optional
        "auto" is "split", the fastest. The others are the algorithm of Gawlik, Nakatsukasa
        and Sutton with that polar decomposition.
    eig_method : {"auto", "zolo", "qdwh", "lapack"}, optional
        The eigensolver, if not the method's own.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.
    proper : bool, optional
        For a real X of determinant 1, with p = q. Give all four blocks of ``u`` and ``vh`` the
        determinant 1. The last angle may then lie anywhere in (-pi, pi].
    horizontal : bool, optional
        For ``X = expm([[0, -B^H], [B, 0]])``, with p = q. Make ``vh`` the adjoint of ``u``. The
        angles then ascend in [0, pi], except that with `proper` the last may be negative.

    Returns
    -------
    u, cs, vh : ndarray
        The factors, unless `separate`. ``cs`` is real.
    (u1, u2), theta, (v1h, v2h)
        If `separate`. ``theta`` has min(p, q, m-p, m-q) entries, ascending in [0, pi/2]. For
        a stack with equal halves each pair is one array, of shape (..., 2, m/2, m/2).

    Raises
    ------
    ValueError
        If X is misshapen, not finite, or farther than 0.1 from every unitary matrix
        (every horizontal one, with `horizontal`). With `proper`, also if it is no rotation.

    Warns
    -----
    LinAlgWarning
        If that distance exceeds 1e-5 (1e-3 in single precision). With or without a warning,
        the result is the decomposition of the nearest unitary matrix.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> x = np.array([[0.6, -0.8], [0.8, 0.6]])
    >>> u, cs, vh = fastcsd.csd(x, 1, 1)
    >>> np.allclose(u @ cs @ vh, x)
    True
    """
    methods = csd_methods(method, eig_method)
    if not (p or q):
        X, p, q = _from_blocks(X)
    if is_dask(X):
        flags = {"swap_sign": swap_sign, "compute_u": compute_u, "compute_vh": compute_vh}
        flags |= {"proper": proper, "horizontal": horizontal}
        options = {"method": method, "eig_method": eig_method, "workers": workers}
        return lazily(csd, {"X": X}, p=p, q=q, separate=separate, **flags, **options)

    x = as_stack(X, "X", MAX_CSD_ORDER)
    shape = x.shape
    p, q = partition(shape, p, q)
    stack, m = shape[:-2], shape[-1]
    if (proper or horizontal) and p != q:
        raise ValueError(f"proper and horizontal need p = q; got p={p} and q={q}")
    if proper and x.dtype.kind == "c":
        raise ValueError(f"proper=True needs a real X; got {x.dtype}")
    theta = np.empty((*stack, min(p, q, m - p, m - q)), REAL_DTYPE[x.dtype])
    # For a stack, SciPy makes each pair of factors one array wherever their shapes allow.
    joined = bool(stack) and (2 * p == m or not compute_u) and (2 * q == m or not compute_vh)
    outputs: tuple[Array, ...]
    if separate:
        u, u1, u2 = _pair(x, p, joined)
        vh, v1h, v2h = _pair(x, q, joined)
        middle, outputs = theta, (u1, u2, theta, v1h, v2h)
    else:
        u, middle, vh = (zeros(stack, m, m, a.dtype) for a in (x, theta, x))
        outputs = u[..., :p, :p], u[..., p:, p:], theta, vh[..., :q, :q], vh[..., q:, q:], middle

    solver: Callable[..., Report] = kernel.csd
    settings = *methods, swap_sign, compute_u, compute_vh
    if proper or horizontal:
        solver, settings = forms.csd, (*methods, swap_sign, proper, horizontal)
    goal = "unitary and horizontal" if horizontal else "unitary"
    call(solver, (x,), ("X",), outputs, settings, workers, by_default=not any(methods), goal=goal)
    return (
        u if compute_u else _nothing(x, separate, joined),
        middle,
        vh if compute_vh else _nothing(x, separate, joined),
    )


cossin = csd
