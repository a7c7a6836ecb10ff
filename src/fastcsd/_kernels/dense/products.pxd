from ..core.matrix cimport Mat, Op
from ..core.team cimport Context

cdef bint is_sparse(Mat a) noexcept nogil
cdef void gemm(
    Context* cx, Op opa, Op opb, double alpha, Mat a, Mat b, double beta, Mat c
) noexcept nogil
cdef Mat product(Context* cx, Op opa, Op opb, Mat a, Mat b) noexcept nogil
cdef void multiply_right(Context* cx, Mat a, Mat b) noexcept nogil
cdef void multiply_left(Context* cx, Mat a, Mat b) noexcept nogil
cdef void herk(Context* cx, double alpha, Mat a, double beta, Mat c) noexcept nogil
cdef Mat gram(Context* cx, Mat a) noexcept nogil
cdef void hermitian_product(Context* cx, Op opa, Op opb, Mat a, Mat b, Mat c) noexcept nogil
