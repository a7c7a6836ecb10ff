"""The whole decomposition, for any partition, from a route for one block column."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._frontend.switch import logger
from .operations import Matrix, Operations
from .orthonormal import completed, dither, polish


class Factors(NamedTuple):
    """Of a block column. u1 belongs to the first angles, which ascend, and u2 to the last."""

    u1: Matrix
    u2: Matrix
    theta: Any  # on the host for one matrix, and a Row for a stack
    v: Matrix


# Decomposes the block column [a1; a2].
Route = Callable[[Matrix, Matrix], Factors]


def stage(name: str) -> None:
    logger.debug("stage: %s", name)


def dither_blocks(ops: Operations, a: Matrix, p: int, q: int) -> Matrix:
    """By reflections that keep the partition. Spends a."""
    m, n = a.shape[-2:]
    return dither(ops, a, ops.normals(a, (p, m - p)), ops.normals(a, (q, n - q)))


def _undithered(ops: Operations, *factors: Matrix) -> list[Matrix]:
    return [dither(ops, a, ops.normals(a, (a.shape[-2],))) for a in factors]


def _complete(ops: Operations, known: Factors, x12: Matrix, x22: Matrix) -> list[Matrix]:
    """U1, U2 and V2, where the block column that is known is the thinnest of the four.

    x22^H U2 is V2 times the cosines, and -x12^H U1 is V2 times the sines. For a stack the two are
    added. For one matrix each column comes from the block in which it is longer.
    """
    stage("V2")
    u1, u2 = completed(ops, known.u1), completed(ops, known.u2, known_last=True)
    p, q = x12.shape[-2], known.theta.shape[-1]
    spare = u2.shape[-1] - q
    first, stop = (0, q) if known.theta.ndim > 1 else 2 * [int((known.theta <= np.pi / 4).sum())]
    v2 = ops.gemm(x22, ops.part(u2, None, (0, spare + stop)), "CN")
    by_sines = ops.gemm(x12, ops.part(u1, None, (first, p)), "CN", -1)
    if first < stop:
        both = ops.add(1, ops.part(v2, None, (spare, spare + q)), ops.part(by_sines, None, (0, q)))
        v2, by_sines = ops.part(v2, None, (0, spare)), ops.replaced(by_sines, 0, both)
    v2 = ops.joined(v2, by_sines)
    del by_sines
    stage("polish V2")
    return [u1, u2, polish(ops, ops.scaled(v2, ops.column_sums(v2, v2) ** -0.5))]


def whole_csd(
    ops: Operations, route: Route, x: Matrix, p: int, q: int, swap_sign: bool
) -> tuple[Matrix, Matrix, Any, Matrix, Matrix]:
    """u1, u2, theta, v1h and v2h of the unitary matrix that `dither_blocks` turned into x."""
    m = x.shape[-1]
    # As in two_by_two.pyx, these two make the first block column the thinnest of the four.
    transposed = min(p, m - p) <= min(q, m - q) and 2 * p != m
    if transposed:
        x, p, q = ops.adjoint(x), q, p
    step = -1 if m - q < q else 1
    (top, bottom), (left, right) = ([(0, k), (k, m)][::step] for k in (p, q))
    known = route(ops.part(x, top, left), ops.part(x, bottom, left))
    second_column = ops.part(x, top, right), ops.part(x, bottom, right)
    u1, u2, v2, v1 = _undithered(ops, *_complete(ops, known, *second_column), known.v)

    count = known.theta.shape[-1]
    phases = ops.pivot_phases(ops.part(u1, None, (0, count)) if transposed else v1)
    u1, v1 = (ops.scaled(a, phases) for a in (u1, v1))
    u2, v2 = (ops.scaled(a, phases, u2.shape[-1] - count) for a in (u2, v2))
    if swap_sign ^ transposed ^ (step < 0):
        u2, v2 = ops.scaled(u2, -1), ops.scaled(v2, -1)
    u, v = [u1, u2][::step], [v1, v2][::step]
    u, v = (v, u) if transposed else (u, v)
    return u[0], u[1], known.theta, ops.adjoint(v[0]), ops.adjoint(v[1])


def column_csd(
    ops: Operations, route: Route, a: Matrix, p: int
) -> tuple[Matrix, Matrix, Any, Matrix]:
    """u1, u2, theta and v1h of the partial isometry that `dither_blocks` turned into a."""
    known = route(ops.part(a, (0, p), None), ops.part(a, (p, a.shape[-2]), None))
    u1, u2, v = _undithered(ops, known.u1, known.u2, known.v)
    phases, rank = ops.pivot_phases(v), v.shape[-1]
    u1 = ops.scaled(u1, phases[..., : u1.shape[-1]])
    u2 = ops.scaled(u2, phases[..., rank - u2.shape[-1] :])
    return u1, u2, known.theta, ops.adjoint(ops.scaled(v, phases))
