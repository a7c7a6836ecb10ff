from .matrix cimport Mat
from .team cimport Context

cdef bint bidiagonal_polar(Context* cx, Mat a, Mat w) noexcept nogil
