"""The default polar factor of an ill-conditioned matrix: an SVD on the team, and a Newton step.

The SVD is by gesdd's method. With a = Q B P^H, only the real bidiagonal B is left to LAPACK's
bdsdc, in double. Its deflation errs by up to 50 roundoffs among tiny singular values, which no
Newton step can repair. So this matches gram_polar only for a in single precision.
"""

from ..core.matrix cimport (
    CONJ, PLAIN, Bidiagonal, Mat, block, column, columns, combine, copy, like, new, rows, set_zero)
from ..core.team cimport Context, doubles, log, mark, release, run_parts
from ..dense.householder cimport Reflectors, apply_q, qr, triangle
from ..dense.orthonormal cimport newton_schulz_step
from ..dense.passes cimport adjoint, clone, take_adjoint
from ..dense.products cimport gemm, product
from ..dense.sweeps cimport first_lanes, next_lanes, padded_rows
from ..wrappers.lapack cimport bdsdc

cdef enum:
    # The columns of Bidiagonal.down that come before the lanes' products.
    SHARED_VECTORS = 3
    # A sweep costs as much as a product of this depth.
    SWEEP_DEPTH = 6

# From this many rows per column, it is cheaper to reduce the R of a QR factorisation.
cdef double TALL = 1.5
# The Newton step leaves out pairs of singular values below this fraction of the largest. The
# reduction's errors lie mostly along the large ones, and a graded spectrum has few of those.
cdef double SPARED = 0.01


cdef void sweep(Context* cx, void* data, ptrdiff_t lane) noexcept nogil:
    cdef Bidiagonal* r = <Bidiagonal*>data
    r.a.type.sweep_both_sides(r, lane)


cdef Bidiagonal bidiagonalize(Context* cx, Mat a, double* d) noexcept nogil:
    """a = Q B P^H, in new scratch, where P leaves the first coordinate alone."""
    cdef Py_ssize_t m = a.rows, n = a.cols, padded = padded_rows(a)
    lanes = first_lanes(cx, a, SWEEP_DEPTH)
    r = Bidiagonal(
        new(cx, a.type, padded, n), new(cx, a.type, n, n),
        new(cx, a.type, padded, SHARED_VECTORS + lanes), new(cx, a.type, n, 2),
        new(cx, a.type, n, 2), d, doubles(cx, n), m, 0, lanes)
    copy(a, rows(r.a, 0, m))
    set_zero(rows(r.a, m, padded))
    set_zero(r.down)
    set_zero(r.across)
    a.type.reduce_column(&r)
    for step in range(n - 1):
        r.lanes = next_lanes(cx, a, SWEEP_DEPTH, step, r.lanes)
        run_parts(cx, r.lanes, sweep, &r)
        a.type.reduce_row(&r)
        r.step += 1
        a.type.reduce_column(&r)
    return r


cdef bint real_svd(Context* cx, double* d, double* e, Mat u, Mat v) noexcept nogil:
    """u diag(d) v^T = the bidiagonal matrix with bands d and e. False if bdsdc fails."""
    cdef Py_ssize_t n = v.cols
    cdef double top = abs(d[n - 1])
    for j in range(n - 1):
        top = max(top, abs(d[j]), abs(e[j]))
    for j in range(n - 1):  # bdsdc, in double, would go on to resolve single's rounding errors
        if abs(e[j]) < v.type.roundoff * top:
            e[j] = 0
    start = mark(cx)
    left, right = new(cx, v.type.float64, n, n), new(cx, v.type.float64, n, n)
    cdef bint converged = bdsdc(cx, d, e, left, right)
    take_adjoint(cx, right)
    u.type.from_float64(left, u)
    v.type.from_float64(right, v)
    release(cx, start)
    return converged


cdef bint thin_svd(Context* cx, Mat a, Mat u, double* sigma, Mat v) noexcept nogil:
    """a = u diag(sigma) v^H. False if bdsdc fails."""
    cdef Py_ssize_t n = a.cols
    cdef bint converged
    start = mark(cx)
    if a.rows >= TALL * n:
        q = qr(cx, clone(cx, a))
        converged = thin_svd(cx, triangle(cx, q), rows(u, 0, n), sigma, v)
    else:
        r = bidiagonalize(cx, a, sigma)
        converged = real_svd(cx, sigma, r.superdiagonal, rows(u, 0, n), v)
        q = Reflectors(block(r.right, 1, 0, n - 1, n - 1), block(r.tau, 0, 1, n - 1, 1))
        apply_q(cx, PLAIN, q, rows(v, 1, n))
        q = Reflectors(rows(r.a, 0, a.rows), column(r.tau, 0))
    set_zero(rows(u, n, u.rows))
    apply_q(cx, PLAIN, q, u)
    release(cx, start)
    return converged


cdef void newton_step(Context* cx, Mat a, Mat u, double* sigma, Mat v) noexcept nogil:
    """Turn v so that u v^H is a's polar factor without the rounding errors of the reduction.

    That of r = u^H a v is I + k, where k_ij (sigma_i + sigma_j) = (r - r^H)_ij.
    """
    cdef Py_ssize_t n = a.cols, count = 0
    while count < n and sigma[count] > SPARED * sigma[0]:
        count += 1
    k = like(cx, v)
    upper, lower = rows(k, 0, count), rows(k, count, n)
    set_zero(k)
    if count < n:
        image = product(cx, PLAIN, PLAIN, a, columns(v, 0, count))
        gemm(cx, CONJ, PLAIN, 2, columns(u, count, n), image, 0, columns(lower, 0, count))
        k.type.divide_by_sums(sigma, columns(k, 0, count))
    gemm(cx, PLAIN, PLAIN, 2, product(cx, CONJ, PLAIN, columns(u, 0, count), a), v, 0, upper)
    k.type.divide_by_sums(sigma, upper)
    combine(-1, adjoint(cx, k), 1, k)
    newton_schulz_step(cx, v, k)  # v (I - k), for the factor 2 above


cdef bint bidiagonal_polar(Context* cx, Mat a, Mat w) noexcept nogil:
    """w = the orthonormal factor of a tall, normalized a, unpolished. False if bdsdc fails."""
    log(cx, "polar: ill conditioned, by a bidiagonal form")
    start = mark(cx)
    u, sigma, v = like(cx, a), doubles(cx, a.cols), new(cx, a.type, a.cols, a.cols)
    cdef bint converged = thin_svd(cx, a, u, sigma, v)
    if converged:
        newton_step(cx, a, u, sigma, v)
        gemm(cx, PLAIN, CONJ, 1, u, v, 0, w)
    release(cx, start)
    return converged
