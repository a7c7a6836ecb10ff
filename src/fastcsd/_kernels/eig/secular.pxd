from ..core.matrix cimport Mat, Secular
from ..core.team cimport Context

ctypedef struct Deflation:
    Secular equation
    # The halves of its poles' vectors. Those that are zero in the lower half come first, and
    # `lower` leaves them out. Those that are zero in the upper half come last, likewise.
    Mat upper
    Mat lower
    ptrdiff_t* grouping  # the pole of each of those vectors
    ptrdiff_t* finished  # the columns of the other pairs, by ascending value

cdef void merge_orders(
    const double* d, const ptrdiff_t* first, Py_ssize_t m, const ptrdiff_t* second,
    Py_ssize_t n, ptrdiff_t* order
) noexcept nogil
cdef Deflation deflate(
    Context* cx, double* d, Mat q, const ptrdiff_t* order, double rho
) noexcept nogil
