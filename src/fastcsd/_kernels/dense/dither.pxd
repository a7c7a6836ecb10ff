from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint is_repetitive(Context* cx, Mat a) noexcept nogil
cdef void dither_rows(Context* cx, const double* scales, Mat a) noexcept nogil
cdef void dither_columns(Context* cx, const double* scales, Mat a) noexcept nogil
cdef void dither(Context* cx, const double* down, const double* across, Mat a) noexcept nogil
cdef bint has_ties(Mat a) noexcept nogil
