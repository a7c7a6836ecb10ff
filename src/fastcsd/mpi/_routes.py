"""The CS decomposition: both routes for a block column, and the whole matrix from one."""

from typing import NamedTuple

import numpy as np

from .._frontend.switch import logger
from .._kernels.core.options import Method
from .._kernels.core.types import Array
from .._kernels.csd.by_polar_factors import THRESHOLDS
from .._kernels.eig.gram_svd import count_unresolved
from . import _dense as dense
from ._eig import heevd, resolve
from ._exchange import part, put, take_columns
from ._layout import Blocks, clone, like
from ._orthonormal import completed, ordered_basis, polish
from ._polar import hermitian_factor, polar_factor
from ._zolo_eig import zolo_eig


class Factors(NamedTuple):
    """u1 belongs to the first angles, which ascend, and u2 to the last."""

    u1: Blocks
    u2: Blocks
    theta: Array
    v: Blocks


def stage(name: str) -> None:
    logger.debug("stage: %s", name)


def _reversed(a: Blocks) -> Blocks:
    return take_columns(a, np.arange(a.shape[1])[::-1])


def _null_shifted(b: Blocks, blocks: tuple[Blocks, Blocks]) -> Blocks:
    """b + mu (I - a^H a), which moves the null space to the top of the spectrum."""
    for a in blocks:
        dense.add(-THRESHOLDS["mu"], dense.gram(a), b)
    return dense.shifted(b, THRESHOLDS["mu"])


def _split_vectors(a1: Blocks, a2: Blocks, rank: int) -> Blocks:
    """V by the split route, with ascending angles."""
    stage("Gram matrix and eigenvectors")
    if rank == a1.shape[1]:
        squares, v = heevd(dense.gram(a2))
    else:
        values, v = heevd(_null_shifted(dense.add(-1, dense.gram(a1), dense.gram(a2)), (a1, a2)))
        squares, v = (1 + values[:rank]) / 2, part(v, None, (0, rank))

    stage("ends")
    u = dense.roundoff(v)
    low, high = (count_unresolved(np.append(s, 1), 1, u) for s in (squares, 1 - squares[::-1]))
    put(resolve(a2, part(v, None, (0, low)), 1), v)
    put(_reversed(resolve(a1, part(v, None, (rank - high, rank)), 1)), v, 0, rank - high)
    return v


def two_by_one(a1: Blocks, a2: Blocks, rank: int, method: int) -> Factors:
    """Any partial isometry of this rank. A short block needs no step of its own here."""
    blocks, n = (a1, a2), a1.shape[1]
    if method == Method.AUTO or rank == 0:
        lefts, v = blocks, _split_vectors(a1, a2, rank)
    else:  # lines 1 to 5 of the paper's Algorithms 1 and 3
        stage("polar decompositions")
        lefts = polar_factor(a1, method, 1, rank), polar_factor(a2, method, 2, rank)
        h = [hermitian_factor(w, a) for w, a in zip(lefts, blocks, strict=True)]
        stage("eigendecomposition")
        b = dense.add(-1, h[0], clone(h[1]))
        values, v = zolo_eig(_null_shifted(b, blocks) if rank < n else b, method)
        v = take_columns(v, np.argsort(values, kind="stable")[:rank])
    stage("polish V1")
    polish(v)

    stage("U1 and U2")
    u, lengths = [], np.zeros((2, rank))
    for i, longest_first in enumerate((np.arange(rank), np.arange(rank)[::-1])):
        own = longest_first[: blocks[i].shape[0]]
        vectors = take_columns(v, own)
        basis, lengths[i, own] = ordered_basis(dense.gemm(lefts[i], vectors))
        if lefts is not blocks:
            lengths[i, own] = dense.column_sums(vectors, dense.gemm(h[i], vectors)).clip(0)
        u.append(basis)
    theta = np.arctan2(abs(lengths[1]), abs(lengths[0]))
    order = np.argsort(theta, kind="stable")  # the forced angles, 0 and pi/2, keep their places
    u1 = take_columns(u[0], order[: u[0].shape[1]])
    u2 = take_columns(u[1], rank - 1 - order[rank - u[1].shape[1] :])
    return Factors(u1, u2, theta[order], take_columns(v, order))


def complete(known: Factors, x12: Blocks, x22: Blocks) -> tuple[Blocks, Blocks, Blocks]:
    """U1, U2 and V2, where the block column that is known is the thinnest of the four."""
    stage("V2")
    u1, u2 = completed(known.u1), completed(known.u2, known_last=True)
    (p, width), q = x12.shape, len(known.theta)
    spare, low = u2.shape[1] - q, int((known.theta <= np.pi / 4).sum())
    v2 = like(x12, width, width)  # each column from the block in which it is longer
    put(dense.gemm(x22, part(u2, None, (0, spare + low)), "CN"), v2)
    put(dense.gemm(x12, part(u1, None, (low, p)), "CN", -1), v2, 0, spare + low)
    lengths = np.ones(width)
    lengths[spare : spare + q] = np.maximum(np.cos(known.theta), np.sin(known.theta))
    stage("polish V2")
    return u1, u2, polish(dense.scaled(v2, 1 / lengths))
