"""The eigenpairs of a matrix or a pair, accurate relative to the largest eigenvalue."""

from libc.math cimport isfinite

from ..core.matrix cimport Mat, block, columns, rows
from ..core.options cimport Interval, Method
from ..core.team cimport Context, flush, refuse
from ..dense.dither cimport dither, dither_rows, is_repetitive
from ..dense.orthonormal cimport polish
from ..dense.passes cimport largest_entry, normalize, take_hermitian_part
from ..dense.scales cimport column_scales
from .hermitian cimport scaled_eig
from .pencil cimport from_reduced, reduce_pencil


cdef Py_ssize_t standard_eig(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double* w, Mat v
) noexcept nogil:
    """As scaled_eig, with orthonormal vectors."""
    cdef double* scales = column_scales(cx, a) if is_repetitive(cx, a) else NULL
    if scales != NULL:
        dither(cx, scales, scales, a)
        take_hermitian_part(cx, a)
    count = scaled_eig(cx, method, a, exponent, wanted, w, v)
    v = columns(v, 0, min(count, v.cols))
    flushed = flush(cx, True)
    polish(cx, v)
    flush(cx, flushed)
    if scales != NULL:
        dither_rows(cx, scales, v)
    return count


cdef Mat standard_form(Context* cx, Problem problem, Mat a, int* exponent) noexcept nogil:
    """The normalized matrix of the standard problem that a and b reduce to, in a's place."""
    if problem.type:
        a = reduce_pencil(cx, problem.b, problem.type == 1, a)
        if not isfinite(largest_entry(cx, a)):
            refuse(cx, "{1} is too near to singular: an eigenvalue overflows its dtype")
        exponent[0] += normalize(cx, a)
    return a


cdef Py_ssize_t plain_eig(
    Context* cx, Problem problem, Mat a, int exponent, double* w, Mat v
) noexcept nogil:
    a = standard_form(cx, problem, a, &exponent)
    y = block(v, 0, 0, a.rows, min(a.cols, v.cols))
    count = standard_eig(cx, problem.method, a, exponent, problem.wanted, w, y)
    v = columns(v, 0, min(count, v.cols))
    if problem.type and v.cols > 0:
        from_reduced(cx, problem.b, problem.type != 3, rows(v, 0, a.rows), v)
    return count
