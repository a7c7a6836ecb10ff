from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint is_constant(Mat x) noexcept nogil
cdef double* common_units(
    Context* cx, Mat stacked, Py_ssize_t p, double eps, Mat doubt
) noexcept nogil
cdef bint lower_units(double* units, Py_ssize_t n, double growth) noexcept nogil
