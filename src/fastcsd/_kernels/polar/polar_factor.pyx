"""The orthonormal polar factor by any method, with the paper's Algorithm 2."""

from libc.math cimport ldexp, sqrt

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, Mat, block, column, combine, copy, new, real_at, rows, scale
from ..core.options cimport AUTO, COMPLETED, LAPACK, NARROWED, Route, Rule
from ..core.team cimport Context, doubles, flush, log, mark, release
from ..dense.estimates cimport norm_estimate, skew_estimate, smallest_estimate
from ..dense.householder cimport expand, form_q, qr, triangle
from ..dense.orthonormal cimport gram_defect, newton_schulz_step, polish, try_polish
from ..dense.passes cimport clone, normalize, take_adjoint, take_hermitian_part
from ..dense.products cimport gemm, gram, product
from ..eig.gram_svd cimport lapack_svd
from ..zolotarev.zolo_pd cimport Triangulated, triangulate, zolo_pd
from .by_bidiagonal cimport bidiagonal_polar, through_cholesky
from .by_gram cimport gram_polar

from ..core import thresholds

cdef double R_MISMATCH = thresholds.R_MISMATCH
cdef double UNPIVOTED = thresholds.UNPIVOTED
cdef double SKEW = thresholds.SKEW


cdef void hermitian_factor(Context* cx, Mat w, Mat a, Mat h) noexcept nogil:
    """h = the Hermitian part of w^H a"""
    gemm(cx, CONJ, PLAIN, 1, w, a, 0, h)
    take_hermitian_part(cx, h)


cdef void by_svd(Context* cx, Mat a, Mat w) noexcept nogil:
    start = mark(cx)
    u, vh = new(cx, a.type, a.cols, a.cols), new(cx, a.type, a.cols, a.cols)
    if a.rows == a.cols:
        lapack_svd(cx, a, u, doubles(cx, a.cols), vh)
        gemm(cx, PLAIN, PLAIN, 1, u, vh, 0, w)
    else:
        q = qr(cx, clone(cx, a))
        lapack_svd(cx, triangle(cx, q), u, doubles(cx, a.cols), vh)
        expand(cx, q, product(cx, PLAIN, PLAIN, u, vh), w)
    release(cx, start)
    polish(cx, w)


cdef bint is_stable(Context* cx, Mat a, double norm, Mat w) noexcept nogil:
    """Polish w, and say whether its backward error is then small."""
    limit = (SKEW + sqrt(a.cols)) * a.type.roundoff * norm
    return try_polish(cx, w) and skew_estimate(cx, w, a) < limit


cdef void by_default(Context* cx, Mat a, Mat w) noexcept nogil:
    """By the Gram matrix if a is well conditioned, and else by a bidiagonal form."""
    cdef bint is_found
    start = mark(cx)
    g = gram(cx, a)
    if gram_polar(cx, a, clone(cx, g) if a.rows > a.cols else g, w):
        return
    is_found = a.rows > a.cols and crossovers.triangle_by_cholesky and through_cholesky(cx, a, g, w)
    release(cx, start)
    if not ((is_found or bidiagonal_polar(cx, a, w)) and try_polish(cx, w)):
        log(cx, "fallback: the bidiagonal form hides too many singular values, using the SVD")
        by_svd(cx, a, w)


cdef bint complete_by_qr(Context* cx, Triangulated reduced, Mat a, Mat w) noexcept nogil:
    """Algorithm 2: a and H~ = w^H a share their R, so w = Q Q~^H. False if they do not.

    Both factorisations use a's pivots. Without them R is not even unique for a singular a.
    """
    cdef Py_ssize_t n = a.cols
    start = mark(cx)
    h, permuted = new(cx, a.type, n, n), new(cx, a.type, n, n)
    hermitian_factor(cx, w, a, h)
    for j in range(n):
        copy(column(h, reduced.pivots[j]), column(permuted, j))
    q = qr(cx, permuted)
    form_q(cx, q, 0, h)
    r, mismatch = triangle(cx, reduced.q), triangle(cx, q)
    for j in range(n):
        if (real_at(r, j, j) < 0) != (real_at(mismatch, j, j) < 0):
            scale(-1, column(h, j))
            scale(-1, rows(mismatch, j, j + 1))
    combine(-1, r, 1, mismatch)
    excess = norm_estimate(cx, mismatch) / a.type.roundoff
    cdef bint holds = excess <= (R_MISMATCH + 2 * sqrt(n)) * reduced.norm
    if holds:
        take_adjoint(cx, h)
        expand(cx, reduced.q, h, w)
    release(cx, start)
    return holds


cdef int choose_branch(
    Context* cx, const Rule* rule, int index, bint has_full_rank, double norm, double least,
    int exponent, double u
) noexcept nogil:
    """By the first rule that holds, for singular values that have been scaled by 2^-exponent."""
    flushed = flush(cx, False)
    norm, least = ldexp(norm, exponent), ldexp(least, exponent)
    while rule.at_full_rank != has_full_rank or (
            rule.relative + rule.absolute > 0
            and not least > rule.relative * u * norm + rule.absolute * sqrt(u)):
        rule += 1
    log(cx, "%s: %s (singular values from about %.1e to %.1e)",
        <char*>"block 1" if index == 1 else <char*>"block 2" if index else <char*>"polar",
        rule.name, least, norm)
    flush(cx, flushed)
    return rule.branch


cdef bint by_iteration(
    Context* cx, Route* route, Mat a, int exponent, int index, Py_ssize_t rank, Mat w
) noexcept nogil:
    """Zolo-pd or QDWH on the branch that the switch chooses. False if the result is unsound."""
    cdef double u = a.type.roundoff
    start = mark(cx)
    reduced = triangulate(cx, a, rank < a.cols)
    least = smallest_estimate(cx, block(reduced.t, 0, 0, rank, rank))
    branch = choose_branch(cx, route.rules, index, rank == a.cols, reduced.norm, least, exponent, u)
    if not branch & NARROWED and least > UNPIVOTED * reduced.norm:
        zolo_pd(cx, reduced, least, route.polar, w)
        if is_stable(cx, a, reduced.norm, w):
            return True
        log(cx, "polar: repeating the iteration with pivots")
    if reduced.pivots == NULL:
        release(cx, start)
        reduced = triangulate(cx, a, True)
    if not branch & NARROWED:
        zolo_pd(cx, reduced, least, route.polar, w)
        return try_polish(cx, w)
    zolo_pd(cx, reduced, 0, route.polar, w)
    newton_schulz_step(cx, w, gram_defect(cx, w))
    return not branch & COMPLETED or (complete_by_qr(cx, reduced, a, w) and try_polish(cx, w))


cdef void polar_factor(
    Context* cx, Route* route, Mat a, int index, Py_ssize_t rank, Mat w
) noexcept nogil:
    """The orthonormal factor of a tall a, which is block `index` of a CSD or else block 0.

    Below full rank, Algorithm 3 may leave w orthonormal only on the row space of a.
    """
    start = mark(cx)
    cdef int exponent = 0
    if index > 0:  # block 0 comes normalized
        a = clone(cx, a)
        exponent = normalize(cx, a)
    if route.polar == AUTO:
        by_default(cx, a, w)
    elif route.polar == LAPACK:
        log(cx, "polar: SVD of order %zd", a.cols)
        by_svd(cx, a, w)
    elif not by_iteration(cx, route, a, exponent, index, rank, w):
        log(cx, "fallback: the iteration's polar factor failed its test, using the SVD")
        by_svd(cx, a, w)
    release(cx, start)
