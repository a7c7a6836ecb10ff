from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef double cholesky_qr(Context* cx, Mat a, Mat q, Mat r) noexcept nogil
cdef void divide(Context* cx, Mat r, Mat q) noexcept nogil
cdef void divide_lower(Context* cx, Mat r, Mat q) noexcept nogil
cdef int to_upper_factor(Context* cx, Mat g) noexcept nogil
