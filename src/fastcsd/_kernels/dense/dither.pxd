from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint is_repetitive(Context* cx, Mat a) noexcept nogil
cdef void dither_rows(Context* cx, Mat a) noexcept nogil
cdef void dither_columns(Context* cx, Mat a) noexcept nogil
cdef void dither(Context* cx, Mat a) noexcept nogil
