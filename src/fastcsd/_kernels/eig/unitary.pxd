from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void unitary_eig(Context* cx, Mat a, bint real, double* angles, Mat v) noexcept nogil
