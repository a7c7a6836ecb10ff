"""The QR factorisation of a well-conditioned matrix, from its Gram matrix."""

from libc.math cimport sqrt

from ..core.matrix cimport (
    PLAIN, SMALL_ORDER, Mat, block, boundary, columns, flops, row_part, trailing,
    zero_below_diagonal)
from ..core.team cimport Context, mark, parts, release, run_parts, run_tasks
from ..wrappers.blas cimport divide_by
from ..wrappers.lapack cimport potrf
from .estimates cimport norm_estimate, smallest_estimate
from .orthonormal cimport correct, gram_defect, to_upper_half
from .passes cimport clear, clone, copy_all, copy_all_adjoint, frobenius_norm, take_adjoint
from .products cimport gemm, herk

cdef enum:
    # Rows of a triangle are taken so many at a time.
    PANEL = 192

ctypedef struct Division:
    Mat q
    Mat r
    Py_ssize_t parts


cdef void divide_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """q = q r^-1, by halves, since BLAS solves far more slowly than it multiplies."""
    cdef Division* job = <Division*>data
    divide_by_halves(cx, job.r, row_part(job.q, part, job.parts))


cdef void divide_by_halves(Context* cx, Mat r, Mat x) noexcept nogil:
    n, half = r.cols, boundary(r.cols, 1, 2)
    if n <= SMALL_ORDER:
        divide_by(cx, r, x)
        return
    left, right = columns(x, 0, half), columns(x, half, n)
    divide_by_halves(cx, block(r, 0, 0, half, half), left)
    gemm(cx, PLAIN, PLAIN, -1, left, block(r, 0, half, half, n - half), 1, right)
    divide_by_halves(cx, trailing(r, half, half), right)


cdef void divide(Context* cx, Mat r, Mat q) noexcept nogil:
    """q = q r^-1 for an upper triangle r, on the team."""
    job = Division(q, r, parts(cx, flops(q, q.cols) / 2, q.rows // 16))
    run_parts(cx, job.parts, divide_part, &job)


cdef void divide_lower_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """The longest rows come first, which evens out the team's loads."""
    cdef Division* job = <Division*>data
    top, stop = (boundary(job.q.rows, job.parts - part - 1, job.parts),
                 boundary(job.q.rows, job.parts - part, job.parts))
    divide_by_halves(cx, block(job.r, 0, 0, stop, stop), block(job.q, top, 0, stop - top, stop))


cdef void divide_lower(Context* cx, Mat r, Mat q) noexcept nogil:
    """The same for only the lower triangle of a square result, in a third of the flops."""
    job = Division(q, r, max(parts(cx, flops(q, q.cols) / 6, q.rows // 16), q.rows // PANEL))
    run_tasks(cx, job.parts, divide_lower_part, &job, flops(q, q.cols) / 6)


cdef int to_upper_factor(Context* cx, Mat g) noexcept nogil:
    """Overwrite g = r^H r with the upper triangle r. Return potrf's `info`, 0 for success.

    potrf runs on one thread, so a large g goes by halves, whose products are on the team.
    """
    cdef Py_ssize_t n = g.cols, half = boundary(n, 1, 2)
    cdef int info
    if n <= 2 * PANEL:
        info = potrf(cx, g)
        take_adjoint(cx, g)
        zero_below_diagonal(g)
        return info
    first, last = block(g, 0, 0, half, half), trailing(g, half, half)
    below, beside = block(g, half, 0, n - half, half), block(g, 0, half, half, n - half)
    info = to_upper_factor(cx, first)
    if info != 0:
        return info
    divide(cx, first, below)
    copy_all_adjoint(cx, below, beside)
    clear(cx, below)
    herk(cx, -1, beside, 1, last)
    info = to_upper_factor(cx, last)
    return info + half if info != 0 else 0


cdef double cholesky_qr(Context* cx, Mat a, Mat q, Mat r) noexcept nogil:
    """a = q r at half the cost of Householder's way, for a well-conditioned a.

    Return about its least singular value over its largest, or 0 if it is not such a matrix.
    The Gram matrix leaves q with a defect of u times the squared condition number, which one
    triangular correction must remove.
    """
    cdef double least = 0, enough = sqrt(a.type.roundoff) / 2
    start = mark(cx)
    herk(cx, 1, a, 0, r)
    if to_upper_factor(cx, r) == 0:
        least = smallest_estimate(cx, r) / norm_estimate(cx, r)
    if not least * least > 20 * enough:
        return 0
    copy_all(cx, a, q)
    divide(cx, r, q)
    defect = gram_defect(cx, q)
    size = frobenius_norm(cx, defect)
    if size < enough:
        to_upper_half(defect)
        gemm(cx, PLAIN, PLAIN, 1, defect, clone(cx, r), 1, r)
        correct(cx, q, defect, size, True)
    release(cx, start)
    return least if size < enough else 0
