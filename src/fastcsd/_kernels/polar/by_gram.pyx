"""The default polar factor of a well-conditioned matrix, nearly all in matrix products.

With v the eigenvectors of a^H a, the columns of a v are orthogonal but for inner products of order
u. One Newton step for their polar factor removes these to first order, which is enough while no
singular value is below about u^(1/3) times the largest.
"""

from libc.math cimport cbrt, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, combine, frobenius, like, scale, set_identity, shift_diagonal, trace)
from ..core.options cimport AUTO
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport gram_defect, newton_schulz_step, polish
from ..dense.passes cimport clone, combine_all, frobenius_norm
from ..dense.products cimport gemm, herk, product
from ..eig.gram_svd cimport unresolved
from ..eig.hermitian cimport centered_eig
from ..wrappers.lapack cimport potrf

# From a defect this small, Newton-Schulz steps are cheaper than an eigendecomposition.
cdef double NEARLY_ORTHONORMAL = 0.02
# The Newton step leaves (10 u)^2 / sigma^3: a fifth of u at this many times u^(1/3).
cdef double NEWTON_REACH = 8


cdef void newton_step(Context* cx, Mat y, Mat v, Mat w) noexcept nogil:
    """w from y = a v. Overwrites y and v.

    With y scaled to unit columns and e = y^H y - I, the polar factor of a v is y (I - k^H),
    where k_ij (sigma_i + sigma_j) = e_ij sigma_j.
    """
    sigma = doubles(cx, y.cols)
    for j in range(y.cols):
        sigma[j] = frobenius(column(y, j))
        scale(1 / sigma[j], column(y, j))
    k = gram_defect(cx, y)
    for j in range(y.cols):
        scale(2 * sigma[j], column(k, j))
    k.type.divide_by_sums(sigma, k)
    newton_schulz_step(cx, v, k)  # v (I - k), for the factor 2 above
    gemm(cx, PLAIN, CONJ, 1, y, v, 0, w)


cdef bint is_within_reach(Context* cx, Mat g) noexcept nogil:
    """Whether the Newton step reaches every singular value, where a^H a = c (I + g)."""
    start = mark(cx)
    shifted = clone(cx, g)
    reach = NEWTON_REACH * cbrt(g.type.roundoff)
    shift_diagonal(shifted, 1 - reach * reach * (1 + norm_estimate(cx, g)))
    cdef bint reached = potrf(cx, shifted) == 0
    release(cx, start)
    return reached


cdef bint gram_polar(Context* cx, Mat a, Mat g, Mat w) noexcept nogil:
    """w = the orthonormal factor of a tall, normalized a. False if a is ill conditioned.

    It takes a's Gram matrix g, and overwrites it.
    """
    cdef Py_ssize_t n = a.cols
    mean = trace(g) / n
    if mean == 0:
        set_identity(w)
        return True
    combine_all(cx, 1 / mean, g, 0, g)
    shift_diagonal(g, -1)
    size = frobenius_norm(cx, g)
    if size < NEARLY_ORTHONORMAL * sqrt(n) and norm_estimate(cx, g) < NEARLY_ORTHONORMAL:
        log(cx, "polar: nearly orthonormal, Newton-Schulz steps")
        combine_all(cx, 1 / sqrt(mean), a, 0, w)
        if size > sqrt(sqrt(a.type.roundoff)):  # the next term of (I + g)^-1/2 saves a step
            start = mark(cx)
            herk(cx, -0.75, clone(cx, g), 1, g)
            release(cx, start)
        newton_schulz_step(cx, w, g)
        polish(cx, w)
        return True
    if not is_within_reach(cx, g):
        return False

    squares, v = doubles(cx, n), like(cx, g)
    centered_eig(cx, AUTO, g, squares, v)
    polish(cx, v)
    for j in range(n):
        squares[j] = max(0.0, mean * (squares[j] + 1))
    norm = sqrt(squares[n - 1])
    if unresolved(squares, n, norm, a.type.roundoff) == 0:
        log(cx, "polar: well conditioned, a (a^H a)^-1/2")
        for j in range(n):
            combine(1 / sqrt(squares[j]), column(v, j), 0, column(g, j))
        gemm(cx, PLAIN, PLAIN, 1, a, product(cx, PLAIN, CONJ, g, v), 0, w)
    else:
        log(cx, "polar: by the Gram matrix and a Newton step")
        y = like(cx, a)
        gemm(cx, PLAIN, PLAIN, 1 / norm, a, v, 0, y)
        newton_step(cx, y, v, w)
    polish(cx, w)
    return True
