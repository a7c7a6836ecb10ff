from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context

cdef void polar_decomposition(
    Context* cx, Route* route, Mat a, bint left, bint canonical, Mat w, Mat h
) noexcept nogil
