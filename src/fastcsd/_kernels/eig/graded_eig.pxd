from ..core.matrix cimport Mat
from ..core.team cimport Context
from .plain_eig cimport Problem

cdef Py_ssize_t any_eig(
    Context* cx, Problem problem, Mat a, int exponent, double* w, Mat v
) noexcept nogil
