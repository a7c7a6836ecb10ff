from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context
from ..dense.row_space cimport RowSpace

cdef Py_ssize_t unresolved(
    const double* squares, Py_ssize_t n, double norm, double u
) noexcept nogil
cdef Py_ssize_t sort_row_space(
    Context* cx, Method method, RowSpace space, double norm, Mat rotation
) noexcept nogil
cdef Py_ssize_t resolve(
    Context* cx, Method method, Mat a, double norm, double noise, Mat v
) noexcept nogil
cdef void sure_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil
cdef void lapack_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil
cdef void gram_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil
