from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef double norm_estimate(Context* cx, Mat a) noexcept nogil
cdef double smallest_estimate(Context* cx, Mat r) noexcept nogil
cdef double defect_estimate(Context* cx, Mat a, bint partial) noexcept nogil
cdef double outside_estimate(Context* cx, Mat y, Mat known, Mat a, double norm) noexcept nogil
cdef double skew_estimate(Context* cx, Mat w, Mat a) noexcept nogil
cdef bint is_orthonormal(Context* cx, Mat q) noexcept nogil
