"""The default polar factor of a well-conditioned matrix, nearly all in matrix products.

With v the eigenvectors of a^H a, the columns of a v are orthogonal but for inner products of order
u. One Newton step for their polar factor removes these to first order, which is enough while no
singular value is below about u^(1/3) times the largest.

It also serves a table whose columns are in very different units, since it keeps the digits of the
short ones. Those beyond the step's reach are first made orthogonal as in the split route.
"""

from libc.math cimport cbrt, sqrt

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, columns, combine, frobenius, like, new, rows, scale, set_identity,
    set_zero, shift_diagonal, trace, trailing)
from ..core.options cimport AUTO
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.bases cimport ordered_qr
from ..dense.estimates cimport norm_estimate
from ..dense.ordering cimport sort
from ..dense.orthonormal cimport gram_defect, newton_schulz_step, polish
from ..dense.passes cimport adjoint, clone, combine_all, frobenius_norm, reverse_columns
from ..dense.products cimport gemm, herk, multiply_right, product
from ..dense.scales cimport diagonal_of
from ..eig.gram_svd cimport resolve, unresolved
from ..eig.hermitian cimport centered_eig
from ..wrappers.lapack cimport potrf

# The Newton step leaves (10 u)^2 / sigma^3: a fifth of u at this many times u^(1/3).
cdef double NEWTON_REACH = 8
# A bidiagonal form mixes the columns, so short ones can lose the digits of such a gap in length.
cdef double GAP = 64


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


cdef void some_short(
    Context* cx, Mat y, double* sigma, Py_ssize_t count, Mat v, Mat w
) noexcept nogil:
    """As `newton_step`, when that reaches only the first `count` columns."""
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


cdef bint has_mixed_units(Context* cx, Mat g) noexcept nogil:
    """Whether the lengths of a's columns have a gap, with several short ones below it."""
    squares = diagonal_of(cx, g)
    sort(cx, squares, g.cols)
    noise = g.type.roundoff**2 * squares[g.cols - 1]
    for j in range(2, g.cols):
        if squares[j] > GAP**2 * squares[j - 1] and squares[j - 2] > noise:
            return True
    return False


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
    """w = the orthonormal factor of a tall, normalized a. False if it does not suit a.

    It takes a's Gram matrix g, and overwrites it.
    """
    cdef Py_ssize_t n = a.cols, count = 0
    mean = trace(g) / n
    if mean == 0:
        set_identity(w)
        return True
    cdef bint is_mixed = has_mixed_units(cx, g)
    combine_all(cx, 1 / mean, g, 0, g)
    shift_diagonal(g, -1)
    size = frobenius_norm(cx, g)
    near = crossovers.newton_schulz_up_to
    if size < near * sqrt(n) and norm_estimate(cx, g) < near:
        log(cx, "polar: nearly orthonormal, Newton-Schulz steps")
        combine_all(cx, 1 / sqrt(mean), a, 0, w)
        if size > sqrt(sqrt(a.type.roundoff)):  # the next term of (I + g)^-1/2 saves a step
            start = mark(cx)
            herk(cx, -0.75, clone(cx, g), 1, g)
            release(cx, start)
        newton_schulz_step(cx, w, g)
        polish(cx, w)
        return True
    if not (is_mixed or (crossovers.newton_step and is_within_reach(cx, g))):
        return False

    squares, v = doubles(cx, n), like(cx, g)
    centered_eig(cx, AUTO, g, squares, v)
    polish(cx, v)
    for j in range(n):
        squares[j] = max(0.0, mean * (squares[j] + 1))
    norm = sqrt(squares[n - 1])
    if crossovers.inverse_root and unresolved(squares, n, norm, a.type.roundoff) == 0:
        log(cx, "polar: well conditioned, a (a^H a)^-1/2")
        for j in range(n):
            combine(1 / sqrt(squares[j]), column(v, j), 0, column(g, j))
        gemm(cx, PLAIN, PLAIN, 1, a, product(cx, PLAIN, CONJ, g, v), 0, w)
    else:
        reverse_columns(cx, v)
        sigma = doubles(cx, n)
        for j in range(n):
            sigma[j] = sqrt(squares[n - 1 - j]) / norm
            count += sigma[j] > NEWTON_REACH * cbrt(a.type.roundoff)
        log(cx, "polar: a Newton step, %zd of %zd singular values out of its reach", n - count, n)
        y = like(cx, a)
        gemm(cx, PLAIN, PLAIN, 1 / norm, a, v, 0, y)
        if count == n:
            newton_step(cx, y, v, w)
        else:
            some_short(cx, y, sigma, count, v, w)
    polish(cx, w)
    return True
