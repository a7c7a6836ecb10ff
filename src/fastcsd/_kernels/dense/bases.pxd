from ..core.matrix cimport Mat
from ..core.team cimport Context
from .householder cimport Reflectors

cdef void ordered_qr(
    Context* cx, Mat y, Py_ssize_t known, double* lengths, bint want_q, bint in_shares=*
) noexcept nogil
cdef Reflectors completing_qr(Context* cx, Mat known) noexcept nogil
cdef void range_basis(Context* cx, Mat a, Py_ssize_t rank, Mat q) noexcept nogil
cdef void orthonormalize(Context* cx, Mat y) noexcept nogil
cdef double project_off(Context* cx, Mat q, Mat y) noexcept nogil
