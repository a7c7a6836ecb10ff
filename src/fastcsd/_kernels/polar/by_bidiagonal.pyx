"""The default polar factor of an ill-conditioned matrix, with no SVD and no iteration.

With a = Q B P^H for a real bidiagonal B, it is Q polar(B) P^H. The cost does not depend on the
singular values.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    PLAIN, SMALL_ORDER, Bidiagonal, Mat, block, bytes_of, column, copy, new, rows, set_zero,
    trailing)
from ..core.team cimport Context, doubles, log, mark, note_traffic, release, run_parts
from ..dense.cholesky_qr cimport divide, to_upper_factor
from ..dense.estimates cimport norm_estimate, smallest_estimate
from ..dense.householder cimport Reflectors, apply_q, qr, triangle
from ..dense.ordering cimport permute_columns, sort
from ..dense.passes cimport adjoint, clear, clone, column_lengths, copy_all_adjoint, take_adjoint
from ..dense.products cimport gemm, gram, product
from ..dense.sweeps cimport first_lanes, next_lanes, padded_rows
from ..wrappers.blas cimport trsm
from ..wrappers.lapack cimport lasq1
from .bidiagonal_factor cimport bidiagonal_factor

cdef enum:
    # The columns of Bidiagonal.down that come before the lanes' products.
    SHARED_VECTORS = 3
    # A sweep costs as much as a product of this depth.
    SWEEP_DEPTH = 6

# Cholesky's factor serves down to a least singular value of so many times sqrt(u) times the norm.
# It then leaves columns whose inner products are a few hundredths, which a second factor removes.
cdef double CHOLESKY_REACH = 16


cdef void sweep(Context* cx, void* data, ptrdiff_t lane) noexcept nogil:
    cdef Bidiagonal* r = <Bidiagonal*>data
    r.a.type.sweep_both_sides(r, lane)


cdef Py_ssize_t* longest_first(Context* cx, Mat a) noexcept nogil:
    """An order of the columns in which the reflectors seldom add a long one to a far shorter one,
    whose digits would be lost. NULL if they are in that order."""
    lengths = doubles(cx, a.cols)
    column_lengths(cx, a, lengths)
    for j in range(a.cols):
        lengths[j] = -lengths[j]
    return sort(cx, lengths, a.cols)


cdef Bidiagonal bidiagonalize(Context* cx, Mat a, const Py_ssize_t* order) noexcept nogil:
    """a[:, order] = Q B P^H, in new scratch, where P leaves the first coordinate alone."""
    cdef Py_ssize_t m = a.rows, n = a.cols, padded = padded_rows(a)
    lanes = first_lanes(cx, a, SWEEP_DEPTH)
    r = Bidiagonal(
        new(cx, a.type, padded, n), new(cx, a.type, n, n),
        new(cx, a.type, padded, SHARED_VECTORS + lanes), new(cx, a.type, n, 2),
        new(cx, a.type, n, 2), doubles(cx, n), doubles(cx, n), m, 0, lanes)
    copy(a, rows(r.a, 0, m))
    permute_columns(cx, rows(r.a, 0, m), order)
    set_zero(rows(r.a, m, padded))
    set_zero(r.down)
    set_zero(r.across)
    a.type.reduce_column(&r)
    for step in range(n - 1):
        r.lanes = next_lanes(cx, a, SWEEP_DEPTH, step, r.lanes)
        note_traffic(cx, bytes_of(trailing(a, step, step)), 2)
        run_parts(cx, r.lanes, sweep, &r)
        a.type.reduce_row(&r)
        r.step += 1
        a.type.reduce_column(&r)
    return r


cdef bint singular_values(Context* cx, Mat a, double* sigma) noexcept nogil:
    """Descending, for a matrix of any shape and a norm of at most 1. False if that fails."""
    cdef Py_ssize_t n = min(a.rows, a.cols)
    start = mark(cx)
    a = a if a.rows >= a.cols else adjoint(cx, a)
    if a.rows >= crossovers.triangle_first_from * n:
        a = triangle(cx, qr(cx, clone(cx, a)))
    r = bidiagonalize(cx, a, longest_first(cx, a))
    cdef bint is_found = lasq1(cx, n, r.diagonal, r.superdiagonal)
    memcpy(sigma, r.diagonal, n * sizeof(double))
    release(cx, start)
    return is_found


cdef bint bidiagonal_polar(Context* cx, Mat a, Mat w) noexcept nogil:
    """w = the orthonormal factor of a tall, normalized a, unpolished. False if that fails."""
    cdef Py_ssize_t n = a.cols
    cdef bint is_found
    start, top = mark(cx), rows(w, 0, n)
    if a.rows >= crossovers.triangle_first_from * n:
        q = qr(cx, clone(cx, a))
        is_found = bidiagonal_polar(cx, triangle(cx, q), top)
    else:
        log(cx, "polar: ill conditioned, by a bidiagonal form")
        order = longest_first(cx, a)
        r, u = bidiagonalize(cx, a, order), new(cx, a.type.float64, n, n)
        is_found = bidiagonal_factor(cx, r.diagonal, r.superdiagonal, a.type.roundoff, u)
        q = Reflectors(block(r.right, 1, 0, n - 1, n - 1), block(r.tau, 0, 1, n - 1, 1))
        if is_found:  # top = u P^H = (P u^T)^H
            take_adjoint(cx, u)
            top.type.from_float64(u, top)
            apply_q(cx, PLAIN, q, rows(top, 1, n))
            copy_all_adjoint(cx, top, r.right)  # whose reflectors have been used
            for j in range(n):
                copy(column(r.right, j), column(top, j if order == NULL else order[j]))
        q = Reflectors(rows(r.a, 0, a.rows), column(r.tau, 0))
    if is_found:
        clear(cx, rows(w, n, w.rows))
        apply_q(cx, PLAIN, q, w)
    release(cx, start)
    return is_found


cdef bint through_cholesky(Context* cx, Mat a, Mat g, Mat w) noexcept nogil:
    """The same for a tall a that is not too ill conditioned, or else False.

    It takes a's Gram matrix g, and overwrites it. Two Cholesky factors give a = (q s^-1) s r, with
    q = a r^-1 and q^H q = s^H s, in fewer and faster operations than reflectors do.
    """
    if (a.rows < crossovers.triangle_first_from * a.cols or a.rows <= SMALL_ORDER
            or to_upper_factor(cx, g) != 0):
        return False
    if not smallest_estimate(cx, g) > CHOLESKY_REACH * sqrt(a.type.roundoff) * norm_estimate(cx, g):
        return False
    start, q = mark(cx), clone(cx, a)
    divide(cx, g, q)
    s = gram(cx, q)
    cdef bint is_found = to_upper_factor(cx, s) == 0 and bidiagonal_polar(
        cx, product(cx, PLAIN, PLAIN, s, g), g)
    if is_found:
        trsm(cx, PLAIN, s, g)
        gemm(cx, PLAIN, PLAIN, 1, q, g, 0, w)
    release(cx, start)
    return is_found
