from .matrix cimport Mat
from .team cimport Context

cdef double move_to_isometry(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil
