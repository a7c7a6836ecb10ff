from ..core.matrix cimport Mat, Op
from ..core.team cimport Context

cdef void gemm(
    Context* cx, Op opa, Op opb, double alpha, Mat a, Mat x, double beta, Mat c
) noexcept nogil
cdef void herk(Context* cx, double alpha, Mat a, double beta, Mat c) noexcept nogil
cdef void trmm(Context* cx, Op op, Mat r, Mat x) noexcept nogil
cdef void trsm(Context* cx, Op op, Mat r, Mat x) noexcept nogil
cdef void divide_by(Context* cx, Mat r, Mat x) noexcept nogil
cdef void drot(double c, double s, Mat x, Mat y) noexcept nogil
