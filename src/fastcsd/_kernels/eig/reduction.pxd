from ..core.matrix cimport Mat
from ..core.options cimport Interval
from ..core.team cimport Context

cdef Py_ssize_t select(double* w, Py_ssize_t n, Interval wanted, Py_ssize_t* first) noexcept nogil
cdef Py_ssize_t reduction_eig(
    Context* cx, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil
cdef Py_ssize_t lapack_eig(Context* cx, Mat a, Interval wanted, double* w, Mat v) noexcept nogil
