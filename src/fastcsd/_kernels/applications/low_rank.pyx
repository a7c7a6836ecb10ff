"""Finding the rank of an ill-posed matrix without an SVD of the whole.

A low rank's row space is found from random samples. A higher rank is read off Stewart's "The QLP
approximation to the singular value decomposition".
"""

from libc.math cimport sqrt

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, columns, like, new, real_at, rows, shift_diagonal, trace, trailing)
from ..core.team cimport Context, doubles, log, mark, release, take
from ..dense.bases cimport orthonormalize
from ..dense.dither cimport is_repetitive
from ..dense.estimates cimport smallest_estimate
from ..dense.householder cimport Reflectors, expand, qr, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport adjoint, clone, combine_all
from ..dense.products cimport gram, is_sparse, product
from ..dense.rank cimport plain_cut
from ..dense.row_space cimport sample_row_space
from ..eig.gram_svd cimport sure_svd
from ..wrappers.binding cimport blas_int
from ..wrappers.lapack cimport geqp3, potrf
from .rank_revealing_qr cimport Revealed, reveal_rank

# What is left outside the row space must be below this share of the tolerance.
cdef double LEFT_OVER = 0.25
# Pivots above so many times the tolerance count without an SVD, provided that their triangle's
# least singular value is above the second multiple. On Kahan's matrix it is not.
cdef double CLEAR_PIVOT = 1e4
cdef double CLEAR_VALUE = 1e2


cdef inline Mat spread_columns(Mat a) noexcept nogil:
    """Every other column, or as many as half the rows if those are fewer."""
    cdef Py_ssize_t k = min(a.rows, a.cols) // 2
    return Mat(a.data, a.rows, k, a.cols // k * a.ld, a.type)


cdef bint is_clearly_regular(Context* cx, Mat a, double tolerance) noexcept nogil:
    """Whether a plain QR factorisation shows it to have full rank, for a norm of at most 1."""
    start = mark(cx)
    r = triangle(cx, qr(cx, clone(cx, a) if a.rows >= a.cols else adjoint(cx, a)))
    cdef bint is_regular = smallest_estimate(cx, r) > CLEAR_VALUE * tolerance
    release(cx, start)
    return is_regular


cdef bint looks_ill_posed(Context* cx, Mat a) noexcept nogil:
    """Whether every other column already makes a matrix with a condition number above u^-1/4."""
    cdef Py_ssize_t k = min(a.rows, a.cols) // 2
    if 2 * k < crossovers.rank_first_from or is_sparse(a):
        return False
    start = mark(cx)
    g = gram(cx, spread_columns(a))
    shift_diagonal(g, -sqrt(a.type.roundoff) * trace(g) / k)
    cdef bint is_ill_posed = potrf(cx, g) != 0
    release(cx, start)
    return is_ill_posed


cdef Revealed by_pivoting(Context* cx, Mat a, double tolerance) noexcept nogil:
    """a P = Q L Z^H, by a pivoted QR factorisation and a plain one of its R^H.

    With L = [L11 0; L21 L22] and L11 far from singular, a's least singular values are those of
    L22 = U S V^H. Its range is that of Q [L11 0; L21 U1], where U1 has the vectors that are kept.
    """
    cdef Py_ssize_t k = min(a.rows, a.cols), head = 0, rank
    start = mark(cx)
    q = Reflectors(clone(cx, a), new(cx, a.type, k, 1))
    geqp3(cx, q.v, <blas_int*>take(cx, a.cols, sizeof(blas_int)), q.tau)
    r = triangle(cx, q)
    while head < k and abs(real_at(r, head, head)) > CLEAR_PIVOT * tolerance:
        head += 1
    if (not k < 3 * head < 3 * k or is_repetitive(cx, a)
            or smallest_estimate(cx, block(r, 0, 0, head, head)) < CLEAR_VALUE * tolerance):
        release(cx, start)
        return reveal_rank(cx, clone(cx, a), plain_cut(tolerance))
    lower = adjoint(cx, triangle(cx, qr(cx, adjoint(cx, r))))
    tail, sigma = clone(cx, trailing(lower, head, head)), doubles(cx, k - head)
    combine_all(cx, 1 / (CLEAR_PIVOT * tolerance), tail, 0, tail)
    sure_svd(cx, tail, trailing(lower, head, head), sigma, like(cx, tail))
    rank = head
    while rank < k and CLEAR_PIVOT * sigma[rank - head] > 1:
        rank += 1
    log(cx, "pivoted QR: rank %zd of %zd", rank, k)
    kept, basis = columns(lower, 0, rank), new(cx, a.type, a.rows, rank)
    orthonormalize(cx, kept)
    expand(cx, q, kept, basis)
    polish(cx, basis)
    return Revealed(basis, product(cx, CONJ, PLAIN, basis, a), tolerance)


cdef Revealed reveal_low_rank(Context* cx, Mat a, double tolerance) noexcept nogil:
    """As reveal_rank, for a matrix of norm 1. It is left as it is.

    At full rank, the result may have only the right number of rows in r.
    """
    cdef Py_ssize_t order = min(a.rows, a.cols)
    if order < crossovers.sampled_rank_from:
        return by_pivoting(cx, a, tolerance)
    space = sample_row_space(cx, a, LEFT_OVER * tolerance, a, 1, order // 2)
    if space.found:
        log(cx, "random samples have found a row space of %zd dimensions", space.basis.cols)
        q = reveal_rank(cx, product(cx, PLAIN, PLAIN, a, space.basis), plain_cut(tolerance)).q
        return Revealed(q, product(cx, CONJ, PLAIN, q, a), tolerance)
    if is_clearly_regular(cx, spread_columns(a), tolerance) and is_clearly_regular(
            cx, a, tolerance):
        return Revealed(columns(a, 0, 0), rows(a, 0, order), tolerance)
    return by_pivoting(cx, a, tolerance)
