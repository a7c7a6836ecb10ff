from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef Py_ssize_t* sort(Context* cx, double* keys, Py_ssize_t n) noexcept nogil
cdef Py_ssize_t* inverse_order(Context* cx, const Py_ssize_t* order, Py_ssize_t n) noexcept nogil
cdef void permute_columns(Context* cx, Mat a, const Py_ssize_t* order) noexcept nogil
