"""The usual default polar factor, from the Gram matrix and so nearly all in matrix products.

With v the eigenvectors of a^H a, the QR factorisation a v = u r has an r that is diagonal
but for entries of u / sigma in the row of a singular value sigma. One Newton step for the
polar factor of r removes them to first order, which is enough down to sigma = u^(1/3).
Shorter columns are first made orthogonal as in the split route.
"""

from libc.math cimport cbrt, ceil, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, block, column, columns, combine, frobenius, like, new, real_at,
    rows, scale, set_identity, set_zero, shift_diagonal, trace, trailing, zero_below_diagonal)
from ..core.options cimport AUTO
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.bases cimport ordered_qr
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport gram_defect, newton_schulz_step, polish
from ..dense.passes cimport (
    adjoint, clone, combine_all, frobenius_norm, reverse_columns, scale_columns, take_adjoint)
from ..dense.products cimport gemm, gram, herk, multiply_right, product
from ..eig.gram_svd cimport resolve, unresolved
from ..eig.hermitian cimport centered_eig
from ..wrappers.blas cimport trsm
from ..wrappers.lapack cimport potrf

# From a defect this small, Newton-Schulz steps are cheaper than an eigendecomposition.
cdef double NEARLY_ORTHONORMAL = 0.02
# The Newton step leaves (10 u)^2 / sigma^3: a fifth of u at this many times u^(1/3).
cdef double NEWTON_REACH = 8
# Unless it reaches this share of the singular values, a bidiagonal form is the faster way.
cdef double REACHED = 0.4
# Columns at angles this near to right ones lose nothing by a Cholesky factorisation.
cdef double SMALL_ANGLES = 0.1

cdef enum:
    # With so many rows for each column, it pays to go on with a square triangle.
    TALL = 2


cdef Py_ssize_t resolve_short(
    Context* cx, Mat y, const double* sigma, Mat rotation
) noexcept nogil:
    """Project y's last columns off the rest, and rotate them until they are orthogonal.

    Return how many are then nothing but rounding error.
    """
    cdef Py_ssize_t count = y.cols - rotation.cols
    longer, shorter = columns(y, 0, count), trailing(y, 0, count)
    weights = product(cx, CONJ, PLAIN, shorter, longer)
    for j in range(count):
        scale(1 / sigma[j] ** 2, column(weights, j))
    gemm(cx, PLAIN, CONJ, -1, longer, weights, 1, shorter)
    set_identity(rotation)
    zeros = resolve(cx, AUTO, shorter, 1, 0, rotation)
    reverse_columns(cx, rotation)
    polish(cx, rotation)
    multiply_right(cx, shorter, rotation)
    return zeros


cdef void all_long(Context* cx, Mat y, double* sigma, Mat v, Mat w) noexcept nogil:
    """w from y = a v, when the Newton step reaches every column and no QR is needed.

    With y scaled to unit columns and e = y^H y - I, the polar factor of a v is y (I - k^H),
    where k_ij (sigma_i + sigma_j) = e_ij sigma_j.
    """
    for j in range(y.cols):
        sigma[j] = frobenius(column(y, j))
        scale(1 / sigma[j], column(y, j))
    k = gram_defect(cx, y)
    for j in range(y.cols):
        scale(2 * sigma[j], column(k, j))
    k.type.divide_by_sums(sigma, k)
    newton_schulz_step(cx, v, k)  # v (I - k), for the factor 2 above
    gemm(cx, PLAIN, CONJ, 1, y, v, 0, w)


cdef void some_short(
    Context* cx, Mat y, double* sigma, Py_ssize_t count, Mat v, Mat w
) noexcept nogil:
    """The same when it reaches only the first `count` columns."""
    cdef Py_ssize_t n = y.cols
    u, rotation = clone(cx, y), new(cx, y.type, n - count, n - count)
    zeros = resolve_short(cx, u, sigma, rotation)
    ordered_qr(cx, u, n - zeros, sigma, True)

    # The polar factor of r is I + k, where k_ij (sigma_i + sigma_j) = (r - r^H)_ij.
    k = like(cx, v)
    r = rows(k, 0, count)
    set_zero(rows(k, count, n))
    gemm(cx, CONJ, PLAIN, 2, columns(u, 0, count), y, 0, r)
    multiply_right(cx, trailing(r, 0, count), rotation)
    multiply_right(cx, trailing(v, 0, count), rotation)
    r.type.divide_by_sums(sigma, r)
    combine_all(cx, -1, adjoint(cx, k), 1, k)
    newton_schulz_step(cx, v, k)  # v (I - k), for the factor 2 above
    gemm(cx, PLAIN, CONJ, 1, u, v, 0, w)


cdef bint through_triangle(
    Context* cx, Mat y, double* sigma, Py_ssize_t count, Mat v, Mat w
) noexcept nogil:
    """The same for a tall y whose columns are orthogonal but for small angles. Else False.

    With y = y0 d for unit columns y0, and y0^H y0 = t^H t, the polar factor of y is y0 t^-1 times
    that of the square t d.
    """
    cdef Py_ssize_t n = y.cols
    start, lengths = mark(cx), doubles(cx, n)
    t = gram(cx, y)
    for j in range(n):
        lengths[j] = sqrt(real_at(t, j, j))
        if not lengths[j] > sqrt(y.type.roundoff):
            release(cx, start)
            return False
    for j in range(n):
        scale(1 / lengths[j], column(t, j))
        scale(1 / lengths[j], rows(t, j, j + 1))
    defect = clone(cx, t)
    shift_diagonal(defect, -1)
    cdef bint applies = norm_estimate(cx, defect) < SMALL_ANGLES and potrf(cx, t) == 0
    if applies:
        take_adjoint(cx, t)
        zero_below_diagonal(t)
        scale_columns(cx, lengths, t)
        some_short(cx, clone(cx, t), sigma, count, v, defect)
        trsm(cx, PLAIN, t, defect)
        gemm(cx, PLAIN, PLAIN, 1, y, defect, 0, w)
    release(cx, start)
    return applies


cdef bint reaches_enough(Context* cx, Mat g) noexcept nogil:
    """Whether the Newton step surely reaches enough singular values, where a^H a = c (I + g).

    By interlacing, it reaches k of them if it reaches all those of a's first k columns.
    """
    cdef Py_ssize_t k = <Py_ssize_t>ceil(REACHED * g.cols)
    start = mark(cx)
    leading = clone(cx, block(g, 0, 0, k, k))
    reach = NEWTON_REACH * cbrt(g.type.roundoff)
    shift_diagonal(leading, 1 - reach * reach * (1 + norm_estimate(cx, g)))
    cdef bint reached = potrf(cx, leading) == 0
    release(cx, start)
    return reached


cdef bint gram_polar(Context* cx, Mat a, bint may_decline, Mat w) noexcept nogil:
    """w = the orthonormal factor of a tall, normalized a. False if it declines as too slow."""
    cdef Py_ssize_t n = a.cols, count = 0
    g = gram(cx, a)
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
    if may_decline and not reaches_enough(cx, g):
        return False

    squares, sigma, v = doubles(cx, n), doubles(cx, n), like(cx, g)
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
        reverse_columns(cx, v)
        for j in range(n):
            sigma[j] = sqrt(squares[n - 1 - j]) / norm
            count += sigma[j] > NEWTON_REACH * cbrt(a.type.roundoff)
        log(cx, "polar: Newton step, %zd of %zd singular values out of its reach", n - count, n)
        y = like(cx, a)
        gemm(cx, PLAIN, PLAIN, 1 / norm, a, v, 0, y)
        if count == n:
            all_long(cx, y, sigma, v, w)
        elif not (y.rows >= TALL * n > SMALL_ORDER * TALL
                  and through_triangle(cx, y, sigma, count, v, w)):
            some_short(cx, y, sigma, count, v, w)
    polish(cx, w)
    return True
