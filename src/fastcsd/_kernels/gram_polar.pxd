from .matrix cimport Mat
from .team cimport Context

cdef void gram_polar(Context* cx, Mat a, Mat w) noexcept nogil
