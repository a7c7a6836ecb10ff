from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef ptrdiff_t* tridiagonal_eig(Context* cx, double* d, double* e, Mat z) noexcept nogil
