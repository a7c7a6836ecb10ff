"""The orthonormal polar factor by any method, with the paper's Algorithm 2."""

from math import ldexp, sqrt

import numpy as np

from .._frontend.switch import choose_branch, logger
from .._kernels.core import thresholds
from .._kernels.core.options import Branch, Method
from .._routes.orthonormal import ordered_basis, polish, try_polish
from .._routes.split import resolve
from . import _dense as dense
from . import _operations as ops
from ._exchange import part, take_columns
from ._layout import Blocks, adjoint, clone
from ._zolo_pd import Triangulated, triangulate, zolo_pd


def hermitian_factor(w: Blocks, a: Blocks) -> Blocks:
    return dense.hermitian_part(dense.gemm(w, a, "CN"))


def _by_gram(a: Blocks) -> Blocks:
    """From an SVD that is taken as in the split route."""
    n, norm = a.shape[1], dense.norm_estimate(a)
    if norm == 0:
        return dense.identity(a, *a.shape)
    a = dense.scaled(clone(a), 1 / norm)
    v = polish(ops, take_columns(resolve(ops, a, dense.identity(a, n, n)), np.arange(n)[::-1]))
    w = dense.gemm(ordered_basis(ops, dense.gemm(a, v))[0], v, "NC")
    polish(ops, w)
    return w


def _is_stable(a: Blocks, norm: float, w: Blocks) -> bool:
    """Polish w, and say whether its backward error is then small."""
    if try_polish(ops, w) is None:
        return False
    h = dense.gemm(w, a, "CN")
    limit = (thresholds.SKEW + sqrt(a.shape[1])) * dense.roundoff(a) * norm
    return dense.norm_estimate(dense.add(-1, adjoint(h), h)) / 2 < limit


def _complete_by_qr(reduced: Triangulated, a: Blocks, w: Blocks) -> Blocks | None:
    """Algorithm 2: a and w^H a share their R, so the factor is Q Q~^H. None if they do not."""
    q, r, _ = dense.qr(take_columns(hermitian_factor(w, a), reduced.pivots))
    limit = (thresholds.R_MISMATCH + 2 * sqrt(a.shape[1])) * dense.roundoff(a) * reduced.norm
    if not dense.norm_estimate(dense.add(-1, reduced.r, r)) <= limit:
        return None
    w = dense.gemm(reduced.q, q, "NC")
    return try_polish(ops, w)


def _by_iteration(a: Blocks, exponent: int, method: int, index: int, rank: int) -> Blocks | None:
    """Zolo-pd or QDWH on the branch that the switch chooses. None if the result is unsound."""
    n = a.shape[1]
    reduced = triangulate(a, rank < n)
    least = dense.smallest_estimate(part(reduced.t, (0, rank), (0, rank)))
    estimates = ldexp(reduced.norm, exponent), ldexp(least, exponent)
    branch = choose_branch(index, n, rank, *estimates, dense.roundoff(a))
    if not branch & Branch.NARROWED and least > thresholds.UNPIVOTED * reduced.norm:
        if _is_stable(a, reduced.norm, w := zolo_pd(reduced, least, method)):
            return w
        logger.debug("polar: repeating the iteration with pivots")
    if reduced.z is None:
        reduced = triangulate(a, True)
    if not branch & Branch.NARROWED:
        return try_polish(ops, zolo_pd(reduced, least, method))
    w = zolo_pd(reduced, 0, method)
    ops.less_half(w, ops.gram_defect(w))
    return _complete_by_qr(reduced, a, w) if branch & Branch.COMPLETED else w


def polar_factor(a: Blocks, method: int, index: int, rank: int) -> Blocks:
    """For block `index` of a CS decomposition of this rank, or else block 0.

    Below full rank, Algorithm 3 may leave it orthonormal only on the row space of a.
    """
    m, n = a.shape
    if min(m, n) == 0:
        return clone(a)
    if m < n:
        return adjoint(polar_factor(adjoint(a), method, index, m))
    exponent = dense.normalize(a := clone(a))
    if method != Method.AUTO:
        if (w := _by_iteration(a, exponent if index else 0, method, index, rank)) is not None:
            return w
        logger.debug("fallback: the iteration's polar factor failed its test, using Gram matrices")
    return _by_gram(a)
