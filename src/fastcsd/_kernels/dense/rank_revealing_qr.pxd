from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef Py_ssize_t reveal_rank(Context* cx, Mat a, double tolerance, Mat q, Mat r) noexcept nogil
