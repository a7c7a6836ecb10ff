"""The range of a graded matrix a = D h D whose h has a low rank, as from few samples.

Outside it the eigenvalues are nothing but the entries' rounding errors, and need no refining.
The range is D times that of h, which random samples find in O(n^2 r).
"""

from libc.math cimport sqrt

from ..core.matrix cimport PLAIN, Mat, columns, new, squared_at
from ..core.team cimport Context, doubles, log, take
from ..dense.estimates cimport norm_estimate, outside_estimate
from ..dense.householder cimport apply_q, form_q
from ..dense.ordering cimport inverse_order, permute_columns, sort
from ..dense.passes cimport adjoint, clone, largest_entry, permute_rows, scale_columns
from ..dense.row_space cimport sample_row_space
from ..wrappers.binding cimport blas_int
from ..wrappers.lapack cimport geqp3
from .graded cimport squared_scales
from .pencil cimport scale_both_sides

# What is left outside the range may be so many u of the norm, for h and for a.
cdef double LEFT_OVER = 16

cdef enum:
    # A rank is low if there are so many rows for each direction.
    ROWS_PER_RANK = 4
    # So many columns tell whether that may be.
    PROBES = 8


cdef bint may_be_low(Mat a, const double* squares) noexcept nogil:
    """With a unit diagonal and the rank r, a column's squares add up to n / r on average."""
    cdef double total = 0
    for k in range(PROBES):
        j = (2 * k + 1) * a.cols // (2 * PROBES)
        for i in range(a.rows):
            total += squared_at(a, i, j) / squares[i] / squares[j] if squares[i] > 0 else 0
    return total >= ROWS_PER_RANK * PROBES


cdef GradedRange graded_range(Context* cx, Mat a) noexcept nogil:
    """Of a normalized a, in new scratch."""
    cdef GradedRange out
    cdef Py_ssize_t n = a.cols
    cdef double tolerance = LEFT_OVER * a.type.roundoff
    out.rank, squares = 0, squared_scales(cx, a)
    if not may_be_low(a, squares):
        return out
    scales, inverses, h = doubles(cx, n), doubles(cx, n), clone(cx, a)
    for j in range(n):
        scales[j], inverses[j] = sqrt(squares[j]), 1 / sqrt(squares[j])
        squares[j] = -squares[j]
    scale_both_sides(cx, inverses, h)
    if not largest_entry(cx, h) < 2:  # the diagonal does not give D, as it does for a definite a
        return out
    norm = norm_estimate(cx, h)
    space = sample_row_space(cx, h, tolerance * norm, h, norm, n // ROWS_PER_RANK)
    if not space.found or not 0 < ROWS_PER_RANK * space.basis.cols <= n:
        return out

    # With sorted rows and with pivots, Householder's method leaves each row errors of its own size.
    basis = adjoint(cx, space.basis)
    scale_columns(cx, scales, basis)
    order = sort(cx, squares, n)
    permute_columns(cx, basis, order)
    out.q.v, out.q.tau = adjoint(cx, basis), new(cx, a.type, basis.rows, 1)
    geqp3(cx, out.q.v, <blas_int*>take(cx, basis.rows, sizeof(blas_int)), out.q.tau)
    out.order = <ptrdiff_t*>inverse_order(cx, order, n)
    q = columns(h, 0, basis.rows)
    form_q(cx, out.q, 0, q)
    if out.order != NULL:
        permute_rows(cx, out.order, q)
    if outside_estimate(cx, a, q, columns(a, 0, 0), 1) <= 2 * tolerance * norm_estimate(cx, a):
        log(cx, "a graded matrix has the rank %zd, to rounding", q.cols)
        out.rank = q.cols
    return out


cdef void from_range(Context* cx, GradedRange found, Mat y) noexcept nogil:
    """From coordinates in the range and then in its complement, to vectors."""
    apply_q(cx, PLAIN, found.q, y)
    if found.order != NULL:
        permute_rows(cx, found.order, y)
