"""The sizes of a matrix's rows and columns, which tell whether it is graded. All in new scratch."""

from libc.math cimport INFINITY

from ..core.matrix cimport Mat, column, real_at
from ..core.team cimport Context, doubles, indices
from .passes cimport normalize

from ..core import thresholds

cdef double ALIKE = thresholds.ALIKE


cdef double* row_sizes(Context* cx, Mat a) noexcept nogil:
    """The largest real or imaginary part in each."""
    sizes = doubles(cx, a.rows)
    a.type.row_sizes(a, sizes)
    return sizes


cdef double* column_sizes(Context* cx, Mat a) noexcept nogil:
    sizes = doubles(cx, a.cols)
    for j in range(a.cols):
        sizes[j] = a.type.largest(column(a, j))
    return sizes


cdef double* diagonal_of(Context* cx, Mat a) noexcept nogil:
    """Its real parts."""
    diagonal = doubles(cx, a.cols)
    for j in range(a.cols):
        diagonal[j] = real_at(a, j, j)
    return diagonal


cdef double spread(const double* sizes, Py_ssize_t n) noexcept nogil:
    """The least over the largest, or 1 if all are 0."""
    cdef double least = INFINITY, top = 0
    for i in range(n):
        least, top = min(least, sizes[i]), max(top, sizes[i])
    return least / top if top > 0 else 1


cdef double* relative(double* sizes, Py_ssize_t n) noexcept nogil:
    cdef double top = 0
    for i in range(n):
        top = max(top, sizes[i])
    for i in range(n):
        sizes[i] = 1 if ALIKE * sizes[i] >= top else sizes[i] / top
    return sizes


cdef double* row_scales(Context* cx, Mat a) noexcept nogil:
    """The sizes over the largest, with 1 for all that are near it."""
    return relative(row_sizes(cx, a), a.rows)


cdef double* column_scales(Context* cx, Mat a) noexcept nogil:
    return relative(column_sizes(cx, a), a.cols)


cdef ptrdiff_t* normalize_columns(Context* cx, Mat a) noexcept nogil:
    """Bring each column to a size near 1, and return the powers of two that it lost."""
    exponents = indices(cx, a.cols)
    for j in range(a.cols):
        exponents[j] = normalize(cx, column(a, j))
    return exponents
