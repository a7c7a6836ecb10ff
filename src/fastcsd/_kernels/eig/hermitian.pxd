from ..core.matrix cimport Mat
from ..core.options cimport Interval, Method
from ..core.team cimport Context

cdef Py_ssize_t hermitian_eig(
    Context* cx, Method method, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil
cdef void centered_eig(Context* cx, Method method, Mat a, double* w, Mat v) noexcept nogil
cdef Py_ssize_t scaled_eig(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double* w, Mat v
) noexcept nogil
cdef double excess_asymmetry(Context* cx, Mat a, Py_ssize_t n) noexcept nogil
