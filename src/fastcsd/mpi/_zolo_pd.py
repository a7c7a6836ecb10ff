"""Zolo-pd and QDWH, with the terms of a step side by side on sub-grids; see zolo_pd.pyx."""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from .._frontend.switch import logger
from .._kernels.core.types import Array
from .._kernels.zolotarev.zolo_pd import Step, schedule
from . import _dense as dense
from ._collective import together
from ._exchange import part, put, redistribute, take_columns
from ._grid import suited
from ._layout import Blocks, adjoint, clone, like, operand
from ._limits import LEAST_RANKS, excess


class Triangulated(NamedTuple):
    """a[:, pivots] = q r. With z, r^H = z t; without, r is t."""

    q: Blocks
    r: Blocks
    pivots: Array
    z: Blocks | None
    t: Blocks
    norm: float


def triangulate(a: Blocks, pivoted: bool) -> Triangulated:
    q, r, pivots = dense.qr(a, pivoted=pivoted)
    z, t = dense.qr(adjoint(r))[:2] if pivoted else (None, r)
    return Triangulated(q, r, pivots, z, t, dense.norm_estimate(t))


def _add_terms(x: Blocks, step: Step, indices: range) -> Blocks:
    """The sum of these a_j x (x^H x + c_j I)^-1."""
    n, total, by_cholesky = x.shape[0], like(x), [j for j in indices if j >= step.by_qr]
    for j in (j for j in indices if j < step.by_qr):
        stacked = like(x, 2 * n)
        put(x, stacked)
        put(dense.shifted(like(x), sqrt(step.poles[j])), stacked, n)
        q = dense.qr(stacked)[0]
        weight = step.weights[j] / sqrt(step.poles[j])
        dense.gemm(part(q, (0, n), None), part(q, (n, 2 * n), None), "NC", weight, total)
    if by_cholesky:
        g, inverses = dense.gram(x), like(x)
        for j in by_cholesky:
            inverse = dense.inverse(dense.shifted(clone(g), step.poles[j]))
            dense.add(step.weights[j], inverse, inverses)
        dense.gemm(x, inverses, c=total)
    return total


def count_teams(ranks: int, degree: int, n: int, dtype: np.dtype[Any], block: int) -> int:
    """The most sub-grids on which a term of order n, stacked for QR, is not too large."""
    for teams in range(min(degree, ranks // LEAST_RANKS), 1, -1):
        sizes = ranks // teams, -(-ranks // teams)
        if not any(excess(suited(size), (2 * n, n), dtype, block) for size in sizes):
            return teams
    return 1


def _take_step(x: Blocks, step: Step) -> None:
    degree, grid = len(step.poles), x.grid
    teams = count_teams(grid.comm.size, degree, x.shape[0], x.dtype, x.block[0])
    if teams <= 1:
        dense.add(1, _add_terms(x, step, range(degree)), x)
    else:
        logger.debug("Zolo-pd: %d terms on %d sub-grids", degree, teams)
        own, team = grid.team(teams)
        with together(grid.comm):
            copy = operand(team, x.shape, x.dtype, x.block[0])
        redistribute(x, copy, grid.comm)
        with together(grid.comm):
            total = _add_terms(copy, step, range(own, degree, teams))
        arrived = like(x)
        for index in range(teams):
            redistribute(total if index == own else None, arrived, grid.comm)
            dense.add(1, arrived, x)
    dense.scaled(x, step.scale)


def zolo_pd(a: Triangulated, least: float, method: int) -> Blocks:
    """a with its singular values from `least`, an estimate, up mapped to 1."""
    n = a.t.shape[0]
    x = clone(a.t) if a.norm else dense.identity(a.t, n, n)
    if a.norm:
        norm, steps = schedule(least, a.norm, dense.frobenius(x), dense.roundoff(x), method)
        dense.scaled(x, 1 / norm)
        for step in steps:
            _take_step(x, step)
        logger.debug("polar: order %d, degree %d, %d steps", n, len(step.poles), len(steps))
    if a.z is not None:
        x = take_columns(adjoint(dense.gemm(a.z, x)), np.argsort(a.pivots))
    return dense.gemm(a.q, x)
