from ..core.matrix cimport Mat, frobenius
from ..core.team cimport Context

# How a projector is given: itself, or by an orthonormal basis of its range or of its null space.
cdef enum Source:
    PROJECTOR
    RANGE_BASIS
    NULL_BASIS

# A pivoted Cholesky factorisation of a projector in progress.
ctypedef struct Cholesky:
    Mat source
    Source kind
    double* squares  # the diagonal of what is left
    ptrdiff_t* pivots
    Mat factor
    # Each column inherits the errors of those before it, which can grow exponentially. These rows
    # of random numbers, if there are any, go through the same steps to show that growth.
    Mat errors

cdef void fix_phases(Context* cx, Mat* matrices, int count) noexcept nogil
cdef Py_ssize_t long_rows(
    const double* squares, Py_ssize_t n, Py_ssize_t most, ptrdiff_t* found
) noexcept nogil
cdef Mat some_rows(Context* cx, Mat a, const ptrdiff_t* which, Py_ssize_t count) noexcept nogil
cdef Py_ssize_t cholesky_block(Context* cx, Cholesky* c, Py_ssize_t first) noexcept nogil
cdef void sort_by_pivots(Context* cx, const ptrdiff_t* pivots, Mat vectors) noexcept nogil
cdef bint choose_pivots(Context* cx, Mat v, ptrdiff_t* pivots) noexcept nogil
cdef void to_echelon(Context* cx, Mat* matrices, int count) noexcept nogil


cdef inline bint has_grown(Mat error) noexcept nogil:
    """Errors in the pivots' squares grow with the square of this, and must stay well below 1."""
    return not frobenius(error) ** 3 * error.type.roundoff < 1
