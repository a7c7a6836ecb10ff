from ..core.matrix cimport Mat
from ..core.options cimport Interval
from ..core.team cimport Context
from .binding cimport blas_int

# What laed2 leaves for the rest of a divide-and-conquer merge.
ctypedef struct Deflation:
    Py_ssize_t kept  # the order of the secular equation
    double rho
    double* poles
    double* weights
    double* packed  # the kept eigenvectors, without their zero blocks
    blas_int* grouping  # the pole, counted from 1, of each packed column
    blas_int* counts  # packed columns that lie in the upper half, in both, in the lower half

# What stebz finds. The values ascend within each block into which the matrix splits.
ctypedef struct Bisection:
    Py_ssize_t count
    double* values
    blas_int* blocks
    blas_int* splits

cdef void geqp3(Context* cx, Mat a, blas_int* pivots, Mat tau) noexcept nogil
cdef Mat tpqrt(Context* cx, Mat top, Mat bottom) noexcept nogil
cdef void tpmqrt(Context* cx, Mat v, Mat t, Mat top, Mat bottom) noexcept nogil
cdef blas_int potrf(Context* cx, Mat a) noexcept nogil
cdef bint invert_positive(Context* cx, Mat a) noexcept nogil
cdef bint heevd(Context* cx, Mat a, double* w, Mat v) noexcept nogil
cdef bint svd(Context* cx, Mat a, Mat u, double* s, Mat vh) noexcept nogil
cdef bint bdsdc(Context* cx, double* d, double* e, Mat u, Mat vh) noexcept nogil
cdef bint sterf(Context* cx, Py_ssize_t order, double* d, const double* e) noexcept nogil
cdef Py_ssize_t larrc(Py_ssize_t order, double* d, double* e, Interval wanted) noexcept nogil
cdef Bisection stebz(
    Context* cx, Py_ssize_t order, double* d, double* e, Interval wanted
) noexcept nogil
cdef bint stein(Context* cx, double* d, double* e, Bisection found, Mat z) noexcept nogil
cdef Deflation laed2(
    Context* cx, double* d, Mat q, Py_ssize_t half, blas_int* order, double rho, double* z
) noexcept nogil
cdef double laed4(Deflation* problem, Py_ssize_t j, double* gaps) noexcept nogil
cdef void lamrg(Py_ssize_t rising, Py_ssize_t falling, double* d, blas_int* order) noexcept nogil
