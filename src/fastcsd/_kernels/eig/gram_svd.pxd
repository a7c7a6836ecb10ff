from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context

cdef Py_ssize_t unresolved(
    const double* squares, Py_ssize_t n, double norm, double u
) noexcept nogil
cdef Py_ssize_t resolve(Context* cx, Method method, Mat a, double norm, Mat v) noexcept nogil
cdef void sure_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil
cdef void lapack_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil
