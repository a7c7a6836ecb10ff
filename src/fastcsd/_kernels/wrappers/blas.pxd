from ..core.matrix cimport Mat, Op

cdef void gemm(Op opa, Op opb, double alpha, Mat a, Mat x, double beta, Mat c) noexcept nogil
cdef void herk(double alpha, Mat a, double beta, Mat c) noexcept nogil
cdef void trmm(Op op, Mat r, Mat x) noexcept nogil
cdef void trsm(Op op, Mat r, Mat x) noexcept nogil
