"""LAPACK on matrix views, on the calling thread, with workspace and `info` seen to.

The routines for tridiagonal matrices use only level-1 BLAS, which needs no buffer and no guard.
"""

cimport scipy.linalg.cython_lapack as la
from libc.math cimport sqrt
from libc.string cimport memset

from ..core.matrix cimport CONJ, PLAIN, Mat, copy, frobenius, is_single, like, new
from ..core.options cimport Interval
from ..core.team cimport (
    NO_CONVERGENCE, Context, doubles, enter_blas, fail, leave_blas, log, mark, release, take)
from .binding cimport P, blas_int, pick
from .blas cimport gemm
from .probes cimport eig_keeps_couplings, svd_keeps_couplings

ctypedef void (*Call5)(P, P, P, P, P) noexcept nogil
ctypedef void (*Call12)(P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Call17)(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Call9)(P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Call10)(P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Syevd)(P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Heevd)(P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*RealSvd)(P, P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*ComplexSvd)(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil

# Workspaces are the documented minimum plus room for blocks of this many columns, which is
# at least what LAPACK asks for. A query would not do: single precision rounds its answer.
cdef enum:
    BLOCK_ROOM = 66
    TPQRT_BLOCK = 32
    # Up to this order, heevd and gesdd divide nothing.
    UNDIVIDED = 25

# Sound singular vectors are orthonormal well within this many u, plus 10 sqrt(n).
cdef double UNITARY_DEFECT = 100

cdef bint eig_is_fine = eig_keeps_couplings(), svd_is_fine = svd_keeps_couplings()


def coarse_drivers():
    """Those of this LAPACK that deflate too much, and are therefore passed over."""
    return ["heevd"] * (not eig_is_fine) + ["gesdd"] * (not svd_is_fine)


cdef bint is_gesdd_coarse(Py_ssize_t order) noexcept nogil:
    return order > UNDIVIDED and not svd_is_fine


cdef inline void check(Context* cx, const char* routine, blas_int info) noexcept nogil:
    if info != 0:
        fail(cx, NO_CONVERGENCE, routine, info)


cdef inline void leave_and_check(Context* cx, const char* routine, blas_int info) noexcept nogil:
    leave_blas(cx)
    check(cx, routine, info)


cdef inline blas_int* integers(Context* cx, Py_ssize_t count) noexcept nogil:
    return <blas_int*>take(cx, count, sizeof(blas_int))


cdef inline P reals(Context* cx, Mat a, Py_ssize_t count) noexcept nogil:
    return take(cx, count, a.type.size >> a.type.is_complex)


cdef void widen(Mat a, P values, Py_ssize_t n, double* out) noexcept nogil:
    """Copy reals of a's precision to doubles."""
    for i in range(n):
        out[i] = (<float*>values)[i] if is_single(a.type) else (<double*>values)[i]


cdef void geqp3(Context* cx, Mat a, blas_int* pivots, Mat tau) noexcept nogil:
    """a[:, pivots] = Q R, with the pivots counted from 0"""
    cdef blas_int m = a.rows, n = a.cols, lda = a.ld, lwork = BLOCK_ROOM * (n + 1), info
    start = mark(cx)
    work = take(cx, lwork, a.type.size)
    routine = pick(a, <P>la.sgeqp3, <P>la.dgeqp3, <P>la.cgeqp3, <P>la.zgeqp3)
    memset(pivots, 0, n * sizeof(blas_int))
    rwork = reals(cx, a, 2 * n)
    enter_blas(cx)
    if a.type.is_complex:
        (<Call10>routine)(
            &m, &n, a.data, &lda, pivots, tau.data, work, &lwork, rwork, &info)
    else:
        (<Call9>routine)(&m, &n, a.data, &lda, pivots, tau.data, work, &lwork, &info)
    leave_and_check(cx, "geqp3", info)
    for j in range(a.cols):
        pivots[j] -= 1
    release(cx, start)


cdef Mat tpqrt(Context* cx, Mat top, Mat bottom) noexcept nogil:
    """The QR factorisation of two stacked upper triangles, in place. Return its blocks' T."""
    cdef blas_int n = top.cols, nb = min(n, TPQRT_BLOCK), lda = top.ld, ldb = bottom.ld, info
    t, work = new(cx, top.type, nb, n), take(cx, nb * top.cols, top.type.size)
    cdef blas_int ldt = t.ld
    enter_blas(cx)
    (<Call12>pick(t, <P>la.stpqrt, <P>la.dtpqrt, <P>la.ctpqrt, <P>la.ztpqrt))(
        &n, &n, &n, &nb, top.data, &lda, bottom.data, &ldb, t.data, &ldt, work, &info)
    leave_and_check(cx, "tpqrt", info)
    return t


cdef void tpmqrt(Context* cx, Mat v, Mat t, Mat top, Mat bottom) noexcept nogil:
    """[top; bottom] = Q [top; bottom], for one block of tpqrt's reflectors."""
    cdef blas_int m = bottom.rows, n = bottom.cols, k = v.cols, info
    cdef blas_int ldv = v.ld, ldt = t.ld, lda = top.ld, ldb = bottom.ld
    start = mark(cx)
    work = take(cx, v.cols * top.cols, top.type.size)
    enter_blas(cx)
    (<Call17>pick(t, <P>la.stpmqrt, <P>la.dtpmqrt, <P>la.ctpmqrt, <P>la.ztpmqrt))(
        <char*>"L", <char*>"N", &m, &n, &k, &k, &k, v.data, &ldv, t.data, &ldt, top.data, &lda,
        bottom.data, &ldb, work, &info)
    leave_and_check(cx, "tpmqrt", info)
    release(cx, start)


cdef blas_int potrf(Context* cx, Mat a) noexcept nogil:
    """a = L L^H, in the lower triangle. Return `info`, which is 0 if a is positive definite."""
    cdef blas_int n = a.cols, lda = a.ld, info
    enter_blas(cx)
    (<Call5>pick(a, <P>la.spotrf, <P>la.dpotrf, <P>la.cpotrf, <P>la.zpotrf))(
        <char*>"L", &n, a.data, &lda, &info)
    leave_blas(cx)
    return info


cdef bint invert_positive(Context* cx, Mat a) noexcept nogil:
    """a = a^-1 by Cholesky, in the lower triangle. False if a is not positive definite."""
    cdef blas_int n = a.cols, lda = a.ld, info
    if potrf(cx, a) != 0:
        return False
    enter_blas(cx)
    (<Call5>pick(a, <P>la.spotri, <P>la.dpotri, <P>la.cpotri, <P>la.zpotri))(
        <char*>"L", &n, a.data, &lda, &info)
    leave_blas(cx)
    return info == 0


cdef blas_int try_heevd(Context* cx, Mat a, P values, bint vectors) noexcept nogil:
    cdef blas_int n = a.cols, lda = a.ld, info, square = n * n if vectors else 0
    cdef blas_int lwork = (2 - a.type.is_complex) * square + BLOCK_ROOM * (n + BLOCK_ROOM)
    cdef blas_int lrwork = 2 * square + 5 * n + 1, liwork = 5 * n + 3
    cdef char* job = <char*>"V" if vectors else <char*>"N"
    work, iwork = take(cx, lwork, a.type.size), integers(cx, liwork)
    routine = pick(a, <P>la.ssyevd, <P>la.dsyevd, <P>la.cheevd, <P>la.zheevd)
    rwork = reals(cx, a, lrwork * a.type.is_complex)
    enter_blas(cx)
    if a.type.is_complex:
        (<Heevd>routine)(job, <char*>"L", &n, a.data, &lda, values, work, &lwork,
                         rwork, &lrwork, iwork, &liwork, &info)
    else:
        (<Syevd>routine)(
            job, <char*>"L", &n, a.data, &lda, values, work, &lwork, iwork, &liwork, &info)
    leave_blas(cx)
    return info


cdef blas_int heev(Context* cx, Mat a, P values, bint vectors) noexcept nogil:
    cdef blas_int n = a.cols, lda = a.ld, lwork = BLOCK_ROOM * n, info
    cdef char* job = <char*>"V" if vectors else <char*>"N"
    work, rwork = take(cx, lwork, a.type.size), reals(cx, a, 3 * n)
    routine = pick(a, <P>la.ssyev, <P>la.dsyev, <P>la.cheev, <P>la.zheev)
    enter_blas(cx)
    if a.type.is_complex:
        (<Call10>routine)(job, <char*>"L", &n, a.data, &lda, values, work, &lwork, rwork, &info)
    else:
        (<Call9>routine)(job, <char*>"L", &n, a.data, &lda, values, work, &lwork, &info)
    leave_blas(cx)
    return info


cdef bint heevd(Context* cx, Mat a, double* w, Mat v) noexcept nogil:
    """The eigenvalues of a, ascending, and all its vectors unless v has no columns.

    The QR iteration stands behind divide and conquer. False if both fail.
    """
    cdef bint vectors = v.cols > 0, sound = False
    start = mark(cx)
    values, z = reals(cx, a, a.cols), v if vectors else like(cx, a)
    if vectors and a.cols > UNDIVIDED and not eig_is_fine:
        log(cx, "this LAPACK's heevd deflates too much, using heev")
    else:
        copy(a, z)
        sound = try_heevd(cx, z, values, vectors) == 0 and (not vectors or is_unitary(cx, z))
        if not sound:
            log(cx, "fallback: heevd did not converge, using the QR iteration")
    if not sound:
        copy(a, z)
        sound = heev(cx, z, values, vectors) == 0
    widen(a, values, a.cols, w)
    release(cx, start)
    return sound


cdef bint is_unitary(Context* cx, Mat q) noexcept nogil:
    """By one random vector. Divide and conquer can fail on a tight cluster with info = 0."""
    x, y = new(cx, q.type, q.cols, 1), new(cx, q.type, q.cols, 1)
    x.type.fill_random(0, x)
    limit = (UNITARY_DEFECT + 10 * sqrt(q.cols)) * q.type.roundoff * frobenius(x)
    gemm(cx, PLAIN, PLAIN, 1, q, x, 0, y)
    gemm(cx, CONJ, PLAIN, 1, q, y, -1, x)
    return frobenius(x) <= limit


cdef blas_int gesdd(Context* cx, Mat a, Mat u, P s, Mat vh) noexcept nogil:
    cdef blas_int n = a.cols, lda = a.ld, ldu = u.ld, ldv = vh.ld, info
    cdef blas_int lwork = (1 if a.type.is_complex else 4) * n * n + 2 * BLOCK_ROOM * (n + 64)
    work, iwork = take(cx, lwork, a.type.size), integers(cx, 8 * n)
    routine = pick(a, <P>la.sgesdd, <P>la.dgesdd, <P>la.cgesdd, <P>la.zgesdd)
    rwork = reals(cx, a, (5 * n * n + 7 * n) * a.type.is_complex)
    enter_blas(cx)
    if a.type.is_complex:
        (<ComplexSvd>routine)(<char*>"S", &n, &n, a.data, &lda, s, u.data, &ldu, vh.data, &ldv,
                              work, &lwork, rwork, iwork, &info)
    else:
        (<RealSvd>routine)(<char*>"S", &n, &n, a.data, &lda, s, u.data, &ldu, vh.data, &ldv,
                           work, &lwork, iwork, &info)
    leave_blas(cx)
    return info


cdef blas_int gesvd(Context* cx, Mat a, Mat u, P s, Mat vh) noexcept nogil:
    cdef blas_int n = a.cols, lda = a.ld, ldu = u.ld, ldv = vh.ld, info
    cdef blas_int lwork = 2 * BLOCK_ROOM * n
    work = take(cx, lwork, a.type.size)
    routine = pick(a, <P>la.sgesvd, <P>la.dgesvd, <P>la.cgesvd, <P>la.zgesvd)
    rwork = reals(cx, a, 5 * n)
    enter_blas(cx)
    if a.type.is_complex:
        (<ComplexSvd>routine)(<char*>"S", <char*>"S", &n, &n, a.data, &lda, s, u.data, &ldu,
                              vh.data, &ldv, work, &lwork, rwork, &info)
    else:
        (<RealSvd>routine)(<char*>"S", <char*>"S", &n, &n, a.data, &lda, s, u.data, &ldu,
                           vh.data, &ldv, work, &lwork, &info)
    leave_blas(cx)
    return info


cdef bint svd(Context* cx, Mat a, Mat u, double* s, Mat vh) noexcept nogil:
    """a = u diag(s) vh for a square a, by gesdd with gesvd behind it. False if both fail."""
    cdef bint sound = False
    start = mark(cx)
    values, destroyed = reals(cx, a, a.cols), like(cx, a)
    if is_gesdd_coarse(a.cols):
        log(cx, "this LAPACK's gesdd deflates too much, using gesvd")
    else:
        copy(a, destroyed)
        sound = (gesdd(cx, destroyed, u, values, vh) == 0 and is_unitary(cx, u)
                 and is_unitary(cx, vh))
        if not sound:
            log(cx, "fallback: gesdd did not converge, using gesvd")
    if not sound:
        copy(a, destroyed)
        sound = gesvd(cx, destroyed, u, values, vh) == 0
    widen(a, values, a.cols, s)
    release(cx, start)
    return sound


cdef bint lasq1(Context* cx, Py_ssize_t order, double* d, double* e) noexcept nogil:
    """d = the singular values of a bidiagonal matrix, descending. False if that fails.

    e has room for as many entries as d, and is overwritten.
    """
    cdef blas_int n = order, info
    la.dlasq1(&n, d, e, doubles(cx, 4 * order), &info)
    return info == 0


cdef Py_ssize_t larrc(Py_ssize_t order, double* d, double* e, Interval wanted) noexcept nogil:
    """About how many eigenvalues of a tridiagonal matrix lie in a finite interval."""
    cdef blas_int n = order, count, left, right, info
    cdef double least_pivot = 0
    la.dlarrc(<char*>"T", &n, &wanted.low, &wanted.high, d, e, &least_pivot, &count, &left,
              &right, &info)
    return count if info == 0 else order


cdef Bisection stebz(
    Context* cx, Py_ssize_t order, double* d, double* e, Interval wanted
) noexcept nogil:
    """Eigenvalues by number or in a finite interval, by bisection; -1 of them if that fails."""
    cdef blas_int n = order, first = wanted.first + 1, last = wanted.stop, count, pieces, info
    cdef double tolerance = 0
    found = Bisection(0, doubles(cx, n), integers(cx, n), integers(cx, n))
    cdef char* which = <char*>"V" if wanted.stop < 0 else <char*>"I"
    la.dstebz(which, <char*>"B", &n, &wanted.low, &wanted.high, &first, &last, &tolerance,
              d, e, &count, &pieces, found.values, found.blocks, found.splits, doubles(cx, 4 * n),
              integers(cx, 3 * n), &info)
    found.count = count if info == 0 else -1
    return found


cdef bint stein(Context* cx, double* d, double* e, Bisection found, Mat z) noexcept nogil:
    """z = their eigenvectors, by inverse iteration. False if that does not converge."""
    cdef blas_int n = z.rows, count = z.cols, ldz = z.ld, info
    la.dstein(&n, d, e, &count, found.values, found.blocks, found.splits, <double*>z.data, &ldz,
              doubles(cx, 5 * n), integers(cx, n), integers(cx, n), &info)
    return info == 0
