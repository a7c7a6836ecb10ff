"""The split route, for one block column [a1; a2]; see csd/split.pyx."""

from collections.abc import Sequence

import numpy as np

from .._kernels.core import thresholds
from .._kernels.eig.gram_svd import count_unresolved
from .operations import Matrix, Operations
from .orthonormal import ordered_basis, polish
from .partitions import Factors, stage


def _reversed(ops: Operations, a: Matrix) -> Matrix:
    return ops.take_columns(a, np.arange(a.shape[1])[::-1])


def resolve(ops: Operations, a: Matrix, v: Matrix) -> Matrix:
    """Rotate v's columns until those of a v are orthogonal, shortest first; see gram_svd.pyx.

    a has a norm of about 1 at most, and v is spent.
    """
    y = ops.gemm(a, v)
    while (left := y.shape[1]) > 1:
        squares, rotation = ops.eigh(ops.gram(y))
        v = ops.replaced(v, 0, ops.gemm(ops.part(v, None, (0, left)), rotation))
        left = count_unresolved(squares, 1, ops.roundoff(a))
        y = ops.gemm(y, ops.part(rotation, None, (0, left)))
    return v


def null_shifted(ops: Operations, b: Matrix, blocks: Sequence[Matrix]) -> Matrix:
    """b + mu (I - a^H a), which moves the null space to the top of the spectrum. Spends b."""
    for a in blocks:
        b = ops.add(-thresholds.MU, ops.gram(a), b)
    return ops.shifted(b, thresholds.MU)


def _right_vectors(ops: Operations, a1: Matrix, a2: Matrix, rank: int) -> Matrix:
    """V, with ascending angles."""
    stage("Gram matrix and eigenvectors")
    if rank == a1.shape[1]:
        squares, v = ops.eigh(ops.gram(a2))
    else:
        values, v = ops.eigh(null_shifted(ops, ops.add(-1, ops.gram(a1), ops.gram(a2)), (a1, a2)))
        squares, v = (1 + values[:rank]) / 2, ops.part(v, None, (0, rank))

    stage("ends")
    u = ops.roundoff(v)
    low, high = (count_unresolved(np.append(s, 1), 1, u) for s in (squares, 1 - squares[::-1]))
    v = ops.replaced(v, 0, resolve(ops, a2, ops.part(v, None, (0, low))))
    top = _reversed(ops, resolve(ops, a1, ops.part(v, None, (rank - high, rank))))
    return ops.replaced(v, rank - high, top)


def from_right_vectors(
    ops: Operations, lefts: Sequence[Matrix], v: Matrix, hermitian: Sequence[Matrix] = ()
) -> Factors:
    """The factors of one block column, given V. A short block needs no step of its own here.

    `lefts` are the two blocks, or else their polar factors, which come with the `hermitian` ones.
    """
    stage("polish V1")
    v, rank = polish(ops, v), v.shape[1]

    stage("U1 and U2")
    u, lengths = [], np.zeros((2, rank))
    for i, longest_first in enumerate((np.arange(rank), np.arange(rank)[::-1])):
        own = longest_first[: lefts[i].shape[0]]
        vectors = ops.take_columns(v, own)
        basis, lengths[i, own] = ordered_basis(ops, ops.gemm(lefts[i], vectors))
        if hermitian:
            sums = ops.column_sums(vectors, ops.gemm(hermitian[i], vectors))
            lengths[i, own] = ops.on_host(sums).clip(0)
        u.append(basis)
    theta = np.arctan2(abs(lengths[1]), abs(lengths[0]))
    order = np.argsort(theta, kind="stable")  # the forced angles, 0 and pi/2, keep their places
    u1 = ops.take_columns(u[0], order[: u[0].shape[1]])
    u2 = ops.take_columns(u[1], rank - 1 - order[rank - u[1].shape[1] :])
    return Factors(u1, u2, theta[order], ops.take_columns(v, order))


def split(ops: Operations, a1: Matrix, a2: Matrix, rank: int) -> Factors:
    """For any partial isometry of this rank."""
    return from_right_vectors(ops, (a1, a2), _right_vectors(ops, a1, a2, rank))
