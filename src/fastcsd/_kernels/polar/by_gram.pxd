from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint gram_polar(Context* cx, Mat a, Mat g, Mat w) noexcept nogil
