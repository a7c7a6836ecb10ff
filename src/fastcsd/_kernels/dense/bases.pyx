"""Orthonormal bases, each by the cheapest QR factorisation that its columns allow."""

from libc.math cimport sqrt

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, Mat, columns, copy, new, real_at
from ..core.team cimport Context, doubles, mark, release
from .householder cimport Reflectors, form_q, positive_q, qr
from .orthonormal cimport polish, straighten, try_polish_in_shares, try_straighten
from .passes cimport clone, column_lengths, frobenius_norm, scale_columns
from .products cimport gemm, is_sparse, product

from ..core import thresholds

cdef double NOISE_LENGTH = thresholds.NOISE_LENGTH

# One correction serves columns longer than this many times sqrt(u).
cdef double ONE_STEP = 100
# A second projection that changes less than this leaves only rounding error.
cdef double LEAK = 0.1


cdef Reflectors completing_qr(Context* cx, Mat known) noexcept nogil:
    """The QR factorisation of these columns, in new scratch, for use of its whole Q.

    A constant column, as a Fourier matrix has, would give a Q with one value in most places.
    Sums of equal terms round the same way each time, so every product with that Q, the
    user's too, would err by n u. A random column or two behind the known ones prevents it.
    """
    cdef Py_ssize_t extra = 0 if is_sparse(known) else min(2, known.rows - known.cols)
    a = new(cx, known.type, known.rows, known.cols + extra)
    copy(known, columns(a, 0, known.cols))
    a.type.fill_random(2, columns(a, known.cols, a.cols))
    return qr(cx, a)


cdef void orthonormalize(Context* cx, Mat y) noexcept nogil:
    """Overwrite any y with the Q of its QR factorisation, in which R's diagonal is nonnegative."""
    start = mark(cx)
    positive_q(cx, qr(cx, clone(cx, y)), y)
    release(cx, start)


cdef Reflectors measuring_qr(
    Context* cx, Mat y, Py_ssize_t head, Py_ssize_t known, double* lengths
) noexcept nogil:
    """The QR factorisation of y's known columns, in new scratch.

    The lengths from `head` on are multiplied by R's diagonal. Before that it is 1 to rounding.
    """
    q = completing_qr(cx, columns(y, 0, known))
    for j in range(head, known):
        lengths[j] *= abs(real_at(q.v, j, j))
    return q


cdef double project_off(Context* cx, Mat q, Mat y) noexcept nogil:
    """y -= q q^H y. Return the Frobenius norm of the change."""
    start = mark(cx)
    weights = product(cx, CONJ, PLAIN, q, y)
    gemm(cx, PLAIN, PLAIN, -1, q, weights, 1, y)
    size = frobenius_norm(cx, weights)
    release(cx, start)
    return size


cdef bint head_then_tail(Context* cx, Mat y, Py_ssize_t count, double* lengths) noexcept nogil:
    """Block Gram-Schmidt, twice over, so that only the short columns pay for Householder's QR.

    False if they lie too near the span of the first `count`; y then has the same Q as before.
    """
    head, tail = columns(y, 0, count), columns(y, count, y.cols)
    if not try_straighten(cx, head):
        return False
    project_off(cx, head, tail)
    start = mark(cx)
    positive_q(cx, measuring_qr(cx, tail, 0, tail.cols, lengths + count), tail)
    release(cx, start)
    return project_off(cx, head, tail) < LEAK and try_straighten(cx, tail)


cdef void ordered_qr(
    Context* cx, Mat y, Py_ssize_t known, double* lengths, bint want_q, bint in_shares=False
) noexcept nogil:
    """Give the diagonal of R, and overwrite y with Q. If that is not wanted, y is only scratch.

    The columns come longest first and are orthogonal but for errors of order u, so that the
    short ones give way to the long. A first-order Cholesky correction usually does it.
    Columns from `known` on stand for zeros, and are not read.

    With `in_shares`, columns of like length meet halfway if none is short. That takes a full
    product in place of a triangular one, and leaves Q diag(lengths) nearer to y.
    """
    cdef bint all_long = known == y.cols
    cdef Py_ssize_t head = 0
    factors, shares = doubles(cx, known), doubles(cx, known)
    column_lengths(cx, columns(y, 0, known), lengths)
    for j in range(known, y.cols):
        lengths[j] = 0
    while head < known and lengths[head] > ONE_STEP * sqrt(y.type.roundoff):
        head += 1
    if head == known and not want_q:
        return
    for j in range(known):
        if not lengths[j] > NOISE_LENGTH * y.type.roundoff:
            lengths[j], all_long = 1, False
        factors[j], shares[j] = 1 / lengths[j], 1 / (lengths[j] * lengths[j])
    scale_columns(cx, factors, columns(y, 0, known))
    cdef bint has_short_tail = 0 < y.cols - head <= head
    if (y.cols >= crossovers.head_then_tail_from and has_short_tail
            and not is_sparse(columns(y, 0, head))):
        y.type.fill_random(2, columns(y, known, y.cols))
        known = y.cols
        if head_then_tail(cx, y, head, lengths):
            return
    elif all_long and (
            try_polish_in_shares(cx, y, shares) if in_shares else try_straighten(cx, y)):
        return
    start = mark(cx)
    q = measuring_qr(cx, y, head, known, lengths)
    if want_q:
        positive_q(cx, q, y)
    release(cx, start)
    if want_q:
        straighten(cx, y)


cdef void range_basis(Context* cx, Mat a, Py_ssize_t rank, Mat q) noexcept nogil:
    """Fill q with orthonormal columns whose first `rank` span the rows of a partial isometry.

    Projected random vectors span them to u times a modest condition number. One step of
    subspace iteration, from an orthonormal basis, removes that factor.
    """
    start = mark(cx)
    sample = new(cx, a.type, a.rows, rank)
    sample.type.fill_random(1, sample)
    basis = product(cx, CONJ, PLAIN, a, sample)
    form_q(cx, qr(cx, basis), 0, columns(q, 0, rank))
    gemm(cx, PLAIN, PLAIN, 1, a, columns(q, 0, rank), 0, sample)
    gemm(cx, CONJ, PLAIN, 1, a, sample, 0, basis)
    form_q(cx, completing_qr(cx, basis), 0, q)
    release(cx, start)
    polish(cx, q)
