"""One term of a Zolotarev function of a matrix.

A step has at most eight, so beyond eight workers each term must divide its own work.
"""

from libc.math cimport sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, boundary, copy, flops, like, real_at, row_part, set_real, set_zero,
    shift_diagonal, trailing)
from ..core.team cimport Context, log, mark, parts, release, run_parts
from ..dense.passes cimport (
    clear, clone, copy_all, copy_all_adjoint, mirror_lower, take_hermitian_part)
from ..dense.products cimport gemm, product
from ..wrappers.blas cimport trmm
from ..wrappers.lapack cimport invert_positive, tpmqrt, tpqrt

cdef enum:
    # An inverse below this order is left to LAPACK, on one thread.
    WHOLE_INVERSE = 192

# The Q of two stacked triangles, whose halves q1 and q2 are upper triangular too.
ctypedef struct Expansion:
    Mat v
    Mat t
    Mat q1
    Mat q2
    Py_ssize_t parts


cdef void form_columns(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """One block of reflectors at a time, each on just the rows and columns that it can change."""
    cdef Expansion* job = <Expansion*>data
    n, width, part = job.v.cols, job.t.rows, job.parts - 1 - index  # the last take longest
    left, right = boundary(n, part, job.parts), boundary(n, part + 1, job.parts)
    for step in range((right + width - 1) // width - 1 if left < right else -1, -1, -1):
        j = step * width
        k, first = min(width, n - j), max(j, left)
        tpmqrt(cx, block(job.v, 0, j, j + k, k), block(job.t, 0, j, k, k),
               block(job.q1, j, first, k, right - first),
               block(job.q2, 0, first, j + k, right - first))


cdef void multiply_rows(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """q1 = q1 q2^H"""
    cdef Expansion* job = <Expansion*>data
    trmm(cx, CONJ, job.q2, row_part(job.q1, part, job.parts))


cdef void qr_term(Context* cx, Mat r, double c, Mat term) noexcept nogil:
    """term = sqrt(c) r (r^H r + c I)^-1 = q1 q2^H, where [q1; q2] is the Q of [r; sqrt(c) I]."""
    start = mark(cx)
    bottom, q2 = like(cx, r), like(cx, r)
    copy_all(cx, r, term)
    clear(cx, bottom)
    shift_diagonal(bottom, sqrt(c))
    t = tpqrt(cx, term, bottom)
    clear(cx, term)
    shift_diagonal(term, 1)
    clear(cx, q2)
    shares = parts(cx, flops(r, r.cols) / 2, min(cx.share, r.cols // 32))
    job = Expansion(bottom, t, term, q2, 3 * shares if shares > 1 else 1)
    run_parts(cx, job.parts, form_columns, &job)
    job.parts = shares
    run_parts(cx, job.parts, multiply_rows, &job)
    release(cx, start)


cdef void invert(Context* cx, Mat a, bint by_lapack) noexcept nogil:
    """a = a^-1 in both triangles. By Schur complements, which suit a well-conditioned a."""
    cdef Py_ssize_t n = a.cols, half = n // 2
    if n == 1:
        pivot = real_at(a, 0, 0)
        set_zero(a)
        set_real(a, 0, 0, 1 / pivot)
        return
    start = mark(cx)
    if by_lapack and (n < WHOLE_INVERSE or cx.share == 1):
        kept = clone(cx, a)
        if invert_positive(cx, a):
            mirror_lower(cx, a)
            release(cx, start)
            return
        log(cx, "fallback: a Cholesky factorisation failed, using Schur complements")
        copy(kept, a)
        by_lapack = False
    a11, a12 = block(a, 0, 0, half, half), block(a, 0, half, half, n - half)
    a21, a22 = block(a, half, 0, n - half, half), trailing(a, half, half)
    invert(cx, a11, by_lapack)
    solved = product(cx, PLAIN, PLAIN, a11, a12)
    gemm(cx, CONJ, PLAIN, -1, a12, solved, 1, a22)
    invert(cx, a22, by_lapack)
    gemm(cx, PLAIN, PLAIN, -1, solved, a22, 0, a12)
    gemm(cx, PLAIN, CONJ, -1, a12, solved, 1, a11)
    take_hermitian_part(cx, a11)
    copy_all_adjoint(cx, a12, a21)
    release(cx, start)


cdef void cholesky_term(Context* cx, Mat g, double c, Mat term) noexcept nogil:
    """term = (g + c I)^-1"""
    copy_all(cx, g, term)
    shift_diagonal(term, c)
    invert(cx, term, True)
