from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef bint bidiagonal_factor(
    Context* cx, double* d, double* e, double roundoff, Mat u
) noexcept nogil
