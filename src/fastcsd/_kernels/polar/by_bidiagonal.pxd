from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint bidiagonal_polar(Context* cx, Mat a, Mat w) noexcept nogil
cdef bint through_cholesky(Context* cx, Mat a, Mat g, Mat w) noexcept nogil
cdef bint singular_values(Context* cx, Mat a, double* sigma) noexcept nogil
