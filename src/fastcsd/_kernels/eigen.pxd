from .matrix cimport Mat
from .options cimport Interval, Method
from .team cimport Context

cdef Py_ssize_t hermitian_eig(
    Context* cx, Method method, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil
cdef void centered_eig(Context* cx, Method method, Mat a, double* w, Mat v) noexcept nogil
cdef Py_ssize_t scaled_eig(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double* w, Mat v
) noexcept nogil
