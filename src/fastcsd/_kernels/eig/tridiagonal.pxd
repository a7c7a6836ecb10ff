from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef Py_ssize_t* tridiagonal_eig(Context* cx, double* d, double* e, Mat z) noexcept nogil
