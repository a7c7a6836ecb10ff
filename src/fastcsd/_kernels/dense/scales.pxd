from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef double* row_sizes(Context* cx, Mat a) noexcept nogil
cdef double* column_sizes(Context* cx, Mat a) noexcept nogil
cdef double* diagonal_of(Context* cx, Mat a) noexcept nogil
cdef double spread(const double* sizes, Py_ssize_t n) noexcept nogil
cdef double* row_scales(Context* cx, Mat a) noexcept nogil
cdef double* column_scales(Context* cx, Mat a) noexcept nogil
cdef ptrdiff_t* normalize_columns(Context* cx, Mat a) noexcept nogil
