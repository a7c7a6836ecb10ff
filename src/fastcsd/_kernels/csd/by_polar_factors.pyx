"""Algorithms 1 and 3 of Gawlik, Nakatsukasa and Sutton, "A Backward Stable Algorithm for
Computing the CS Decomposition via the Polar Decomposition". Line numbers are Algorithm 1's.
"""

from ..core.matrix cimport CONJ, PLAIN, Mat, flops, like, new, real_at, shift_diagonal
from ..core.options cimport LAPACK, Route, between
from ..core.team cimport Context, doubles, mark, release, run_tasks, stage
from ..dense.orthonormal cimport newton_schulz_step, polish
from ..dense.passes cimport adjoint, clone, combine_all
from ..dense.products cimport gemm, herk, product
from ..eig.hermitian cimport hermitian_eig
from ..polar.polar_factor cimport hermitian_factor, polar_factor
from .factors cimport Factors

from ..core import thresholds

cdef double MU = thresholds.MU

# B's other eigenvalues lie in [-1, 1], or by rounding just outside; the cut is midway to MU.
cdef double CUT = 1.5
# The time of a polar decomposition, in products of its size.
cdef double POLAR_PRODUCTS = 15
# A smaller cosine or sine counts as this in a divisor, so that U turns only by a few roundings.
cdef double LEAST_DIVISOR = 0.0625

ctypedef struct Block:
    Route* route
    Mat a
    Mat w
    Mat h
    Mat v
    Mat u
    double* diagonal


cdef void decompose_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Lines 1 and 2: W H = A."""
    cdef Block* b = <Block*>data + index
    polar_factor(cx, b.route, b.a, index + 1, b.v.cols, b.w)
    hermitian_factor(cx, b.w, b.a, b.h)


cdef void finish_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Lines 6 to 9: U = W V, and the diagonal d of V^H H V, which is M = U^H A V.

    The skew part of M is W's backward error. After an iteration, turning U by
    K_ij = (M - M^H)_ij / (d_i + d_j) removes it.
    """
    cdef Block* b = <Block*>data + index
    gemm(cx, PLAIN, PLAIN, 1, b.w, b.v, 0, b.u)
    polish(cx, b.u)
    middle = product(cx, CONJ, PLAIN, b.u, product(cx, PLAIN, PLAIN, b.a, b.v))
    floored = doubles(cx, b.v.cols)
    for j in range(b.v.cols):
        b.diagonal[j] = real_at(middle, j, j) if real_at(middle, j, j) > 0 else 0
        floored[j] = max(b.diagonal[j], LEAST_DIVISOR)
    if b.route.polar != LAPACK:
        combine_all(cx, 2, adjoint(cx, middle), -2, middle)
        middle.type.divide_by_sums(floored, middle)
        newton_schulz_step(cx, b.u, middle)  # U (I + K), for the factor -2 above


cdef void paper_csd(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil:
    cdef Block[2] blocks
    cdef Py_ssize_t n = a1.cols, rank = out.v.cols
    start = mark(cx)
    for i in range(2):
        a, u = (a1, out.u1) if i == 0 else (a2, out.u2)
        blocks[i] = Block(route, a, like(cx, a), new(cx, a.type, n, n), out.v, u, doubles(cx, rank))
    work = flops(a1, n) + flops(a2, n)

    stage(cx, "polar decompositions")
    run_tasks(cx, 2, decompose_block, blocks, POLAR_PRODUCTS * work)

    stage(cx, "eigendecomposition")
    b = clone(cx, blocks[1].h)  # lines 3 and 4: B = H2 - H1 + mu (I - A^H A)
    combine_all(cx, -1, blocks[0].h, 1, b)
    if rank < n:
        herk(cx, -MU, a1, 1, b)
        herk(cx, -MU, a2, 1, b)
        shift_diagonal(b, MU)
    hermitian_eig(cx, route.eig, b, between(-CUT, CUT), doubles(cx, n), out.v)  # line 5
    polish(cx, out.v)

    stage(cx, "U1 and U2")
    run_tasks(cx, 2, finish_block, blocks, 3 * work)
    for j in range(rank):  # the remark on post-processing
        out.tangents[j] = blocks[1].diagonal[j] / blocks[0].diagonal[j]
    release(cx, start)
