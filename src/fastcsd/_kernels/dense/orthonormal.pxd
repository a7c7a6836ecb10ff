from ..core.matrix cimport Mat
from ..core.team cimport Context
from .householder cimport Reflectors

cdef Mat gram_defect(Context* cx, Mat q) noexcept nogil
cdef void newton_schulz_step(Context* cx, Mat q, Mat defect) noexcept nogil
cdef bint try_polish(Context* cx, Mat q) noexcept nogil
cdef void polish(Context* cx, Mat q) noexcept nogil
cdef void straighten(Context* cx, Mat q) noexcept nogil
cdef void ordered_basis(Context* cx, Mat y, Py_ssize_t known, double* lengths) noexcept nogil
cdef Reflectors completing_qr(Context* cx, Mat known) noexcept nogil
cdef void range_basis(Context* cx, Mat a, Py_ssize_t rank, Mat q) noexcept nogil
cdef double cholesky_qr(Context* cx, Mat a, Mat q, Mat r) noexcept nogil
