"""A rank-revealing QR factorisation."""

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, adjoint, columns, copy, like, normalize, rows, scale_by_two_to)
from ..core.team cimport Context, doubles, log
from ..wrappers.lapack cimport svd
from .dither cimport dither, dither_columns, dither_rows, is_repetitive
from .estimates cimport norm_estimate, smallest_estimate
from .householder cimport FEW_COLUMNS, expand, form_q, qr, triangle
from .orthonormal cimport polish
from .products cimport gemm

# The estimates may settle the rank alone when they clear the tolerance by this factor.
cdef double MARGIN = 10


cdef Py_ssize_t reveal_rank(Context* cx, Mat a, double tolerance, Mat q, Mat r) noexcept nogil:
    """a = q r with orthonormal q, both cut to the returned rank. Overwrites a.

    The rank counts the singular values above `tolerance` times the largest. A plain QR does
    when a condition estimate shows full rank. Otherwise the triangle's own SVD decides, which
    unlike column pivoting no matrix can mislead.
    """
    cdef Py_ssize_t k = min(a.rows, a.cols), rank = k
    exponent = normalize(cx, a)
    if k == 0:
        return 0
    # With few columns the long sums are taken pairwise, in the C kernels.
    cdef bint dithered = k > FEW_COLUMNS and is_repetitive(cx, a)
    if dithered:
        dither(cx, a)
    reflectors = qr(cx, a)
    upper = triangle(cx, reflectors)
    square = upper if a.cols == k else triangle(cx, qr(cx, adjoint(cx, upper)))
    u = like(cx, square)
    if not smallest_estimate(cx, square) > MARGIN * tolerance * norm_estimate(cx, square):
        sigma = doubles(cx, k)
        svd(cx, square if a.cols == k else adjoint(cx, square), u, sigma, like(cx, square))
        while rank > 0 and sigma[rank - 1] <= tolerance * sigma[0]:
            rank -= 1
        log(cx, "rank-revealing QR: rank %zd of %zd", rank, k)
    if rank == k:
        form_q(cx, reflectors, 0, q)
        copy(upper, r)
    else:
        u = columns(u, 0, rank)
        polish(cx, u)
        expand(cx, reflectors, u, columns(q, 0, rank))
        gemm(cx, CONJ, PLAIN, 1, u, upper, 0, rows(r, 0, rank))
    if dithered:
        dither_rows(cx, columns(q, 0, rank))
        dither_columns(cx, rows(r, 0, rank))
    scale_by_two_to(exponent, rows(r, 0, rank))
    return rank
