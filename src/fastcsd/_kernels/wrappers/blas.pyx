"""BLAS on matrix views, on the calling thread."""

cimport scipy.linalg.cython_blas as b

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, Mat, Op, is_single
from ..core.team cimport Context, enter_blas, leave_blas
from .binding cimport P, blas_int, pick

ctypedef void (*Gemm)(P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Herk)(P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Triangular)(P, P, P, P, P, P, P, P, P, P, P) noexcept nogil

ctypedef union Scalar:
    float[2] in_single
    double[2] in_double


cdef inline Scalar scalar(Mat a, double value) noexcept nogil:
    """A real number that reads correctly as a's type and as its real type."""
    cdef Scalar s
    if is_single(a.type):
        s.in_single[0], s.in_single[1] = <float>value, 0
    else:
        s.in_double[0], s.in_double[1] = value, 0
    return s


cdef inline char* letter(Op op) noexcept nogil:
    return <char*>"C" if op == CONJ else <char*>"N"


cdef void gemm(
    Context* cx, Op opa, Op opb, double alpha, Mat a, Mat x, double beta, Mat c
) noexcept nogil:
    """c = alpha op(a) op(x) + beta c"""
    cdef blas_int m = c.rows, n = c.cols, k = a.rows if opa == CONJ else a.cols
    cdef blas_int lda = a.ld, ldx = x.ld, ldc = c.ld
    cdef Scalar s = scalar(c, alpha), t = scalar(c, beta)
    enter_blas(cx)
    (<Gemm>pick(c, <P>b.sgemm, <P>b.dgemm, <P>b.cgemm, <P>b.zgemm))(
        letter(opa), letter(opb), &m, &n, &k, &s, a.data, &lda, x.data, &ldx, &t, c.data, &ldc)
    leave_blas(cx)


cdef void herk(Context* cx, double alpha, Mat a, double beta, Mat c) noexcept nogil:
    """The lower triangle of c = alpha a^H a + beta c"""
    cdef blas_int n = a.cols, k = a.rows, lda = a.ld, ldc = c.ld
    cdef Scalar s = scalar(c, alpha), t = scalar(c, beta)
    enter_blas(cx)
    (<Herk>pick(c, <P>b.ssyrk, <P>b.dsyrk, <P>b.cherk, <P>b.zherk))(
        <char*>"L", letter(CONJ), &n, &k, &s, a.data, &lda, &t, c.data, &ldc)
    leave_blas(cx)


cdef void triangular(Context* cx, P routine, char* side, Op op, Mat r, Mat x) noexcept nogil:
    cdef blas_int m = x.rows, n = x.cols, ldr = r.ld, ldx = x.ld
    cdef Scalar one = scalar(x, 1)
    enter_blas(cx)
    (<Triangular>routine)(
        side, <char*>"U", letter(op), <char*>"N", &m, &n, &one, r.data, &ldr, x.data, &ldx)
    leave_blas(cx)


cdef void trmm(Context* cx, Op op, Mat r, Mat x) noexcept nogil:
    """x = x op(r), with r upper triangular"""
    triangular(cx, pick(x, <P>b.strmm, <P>b.dtrmm, <P>b.ctrmm, <P>b.ztrmm), "R", op, r, x)


cdef void trsm(Context* cx, Op op, Mat r, Mat x) noexcept nogil:
    """x = op(r)^-1 x, with r upper triangular"""
    if (1 if x.cols == 1 else x.rows * x.cols) <= crossovers.substitution_up_to:
        x.type.substitute(op, r, x)
    else:
        triangular(cx, pick(x, <P>b.strsm, <P>b.dtrsm, <P>b.ctrsm, <P>b.ztrsm), "L", op, r, x)


cdef void divide_by(Context* cx, Mat r, Mat x) noexcept nogil:
    """x = x r^-1, with r upper triangular"""
    triangular(cx, pick(x, <P>b.strsm, <P>b.dtrsm, <P>b.ctrsm, <P>b.ztrsm), "R", PLAIN, r, x)


cdef void drot(double c, double s, Mat x, Mat y) noexcept nogil:
    """x, y = c x + s y, c y - s x for columns of float64. It needs no buffer, and so no guard."""
    cdef blas_int n = x.rows, step = 1
    b.drot(&n, <double*>x.data, &step, <double*>y.data, &step, &c, &s)
