from ..core.matrix cimport Mat
from ..core.options cimport Interval
from ..core.team cimport Context
from .binding cimport blas_int

# What stebz finds. The values ascend within each block into which the matrix splits.
ctypedef struct Bisection:
    Py_ssize_t count
    double* values
    blas_int* blocks
    blas_int* splits

cdef bint is_gesdd_coarse(Py_ssize_t order) noexcept nogil
cdef void geqp3(Context* cx, Mat a, blas_int* pivots, Mat tau) noexcept nogil
cdef Mat tpqrt(Context* cx, Mat top, Mat bottom) noexcept nogil
cdef void tpmqrt(Context* cx, Mat v, Mat t, Mat top, Mat bottom) noexcept nogil
cdef blas_int potrf(Context* cx, Mat a) noexcept nogil
cdef bint invert_positive(Context* cx, Mat a) noexcept nogil
cdef bint heevd(Context* cx, Mat a, double* w, Mat v) noexcept nogil
cdef bint svd(Context* cx, Mat a, Mat u, double* s, Mat vh) noexcept nogil
cdef bint lasq1(Context* cx, Py_ssize_t order, double* d, double* e) noexcept nogil
cdef Py_ssize_t larrc(Py_ssize_t order, double* d, double* e, Interval wanted) noexcept nogil
cdef Bisection stebz(
    Context* cx, Py_ssize_t order, double* d, double* e, Interval wanted
) noexcept nogil
cdef bint stein(Context* cx, double* d, double* e, Bisection found, Mat z) noexcept nogil
