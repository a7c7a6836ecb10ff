from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef double move_to_isometry(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil
cdef double move_if_noisy(
    Context* cx, Mat a, Py_ssize_t rank, bint unitary, double* defect
) noexcept nogil
