"""Zolo-eig and QDWH-eig: spectral divide and conquer; see zolo_eig.pyx."""

from math import sqrt

import numpy as np

from .._frontend.switch import logger
from .._kernels.core import thresholds
from .._kernels.core.crossovers import PATIENCE
from .._kernels.core.types import Array
from .._routes.orthonormal import polish, try_polish
from . import _dense as dense
from . import _operations as ops
from ._eig import heevd
from ._exchange import part, put
from ._layout import Blocks, clone, like
from ._zolo_pd import triangulate, zolo_pd


def _split(a: Blocks, pivoted: bool, method: int) -> tuple[Blocks, int] | None:
    """A basis for the negative eigenvectors and then the rest, and the count of the former."""
    n, scaled = a.shape[0], clone(a)
    dense.normalize(scaled)
    reduced = triangulate(scaled, pivoted)
    least = dense.smallest_estimate(reduced.t)
    if not least > thresholds.CLEARANCE * dense.roundoff(a) * reduced.norm:
        return None
    sign = zolo_pd(reduced, least, method)
    if try_polish(ops, sign) is None:
        return None
    projector = dense.shifted(dense.scaled(dense.hermitian_part(sign), -0.5), 0.5)
    below = round(dense.diagonal(projector).sum())
    if not 0 < below < n:
        return None
    sample = dense.qr(dense.gemm(projector, dense.noise(a, n, below, 2)))[0]
    return polish(ops, dense.qr(dense.gemm(projector, sample), n)[0]), below


def _solve(a: Blocks, method: int, unit: float) -> tuple[Array, Blocks]:
    n, values = a.shape[0], dense.diagonal(a)
    if n <= a.block[0] * max(a.grid.shape):  # there is no longer a block for each rank
        return heevd(a)
    if dense.norm_estimate(dense.set_diagonal(clone(a), 0)) <= thresholds.OFF_DIAGONAL * unit:
        return values, dense.identity(a, n, n)
    spread = dense.frobenius(dense.shifted(clone(a), -values.mean())) / (4 * n)
    for attempt in range(PATIENCE.shifts):
        away = (-1) ** attempt * sqrt(attempt + 1) * spread
        shift = float(values.mean() + away if attempt else np.median(values))
        moved = dense.shifted(clone(a), -shift)
        if (found := _split(moved, attempt > 0, method)) is None:
            continue
        q, k = found
        b = dense.hermitian_part(dense.gemm(q, dense.gemm(moved, q), "CN"))
        if dense.norm_estimate(part(b, (k, n), (0, k))) > (thresholds.COUPLING + sqrt(n)) * unit:
            continue
        logger.debug("spectral split: order %d into %d and %d", n, k, n - k)
        w, v = np.empty(n), like(a)
        for side in (0, k), (k, n):
            w[slice(*side)], vectors = _solve(part(b, side, side), method, unit)
            put(dense.gemm(part(q, None, side), vectors), v, 0, side[0])
        return w + shift, v
    logger.debug("fallback: no shift split a block of order %d, using heevd", n)
    return heevd(a)


def zolo_eig(a: Blocks, method: int) -> tuple[Array, Blocks]:
    """The eigenvalues, ascending but for rounding, and the unpolished vectors. Overwrites a."""
    return _solve(a, method, dense.roundoff(a) * dense.norm_estimate(a))
