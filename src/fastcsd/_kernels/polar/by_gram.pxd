from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint gram_polar(Context* cx, Mat a, bint may_decline, Mat w) noexcept nogil
