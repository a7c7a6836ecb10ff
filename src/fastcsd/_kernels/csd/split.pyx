"""The split route: the CS decomposition from one Gram matrix, with no polar factors.

The eigenvalues of a2^H a2 are sin^2(theta), whose gaps bound those of both the sines and the
cosines except between two angles near 0 or two near pi/2. So its eigenvectors serve both
blocks in the middle, and each end is resolved from the block that is small there.
"""

from libc.math cimport sqrt

from ..core.matrix cimport (
    PLAIN, Mat, columns, flops, real_at, set_identity, shift_diagonal, trailing)
from ..core.options cimport AUTO, Method, between
from ..core.team cimport Context, doubles, log, mark, release, run_tasks, stage
from ..dense.bases cimport ordered_basis
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport polish
from ..dense.passes cimport clone, combine_all, frobenius_norm, reverse_columns
from ..dense.products cimport gemm, gram, herk
from ..eig.gram_svd cimport resolve, unresolved
from ..eig.hermitian cimport centered_eig, hermitian_eig
from .factors cimport Factors

# The time of resolving an end, in products of its order.
cdef double END_PRODUCTS = 20
# A Gram matrix has rounding errors of up to this many u, plus sqrt(n) / 2, times the sine.
cdef double SCALAR = 8

# One block's share of the work. For the sine block, columns come shortest first.
ctypedef struct Side:
    Mat a
    Mat v
    Mat u
    double* lengths
    Method eig
    bint is_sine
    Py_ssize_t zeros  # how many of its singular values are negligible


cdef void resolve_end(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Side* side = <Side*>data + index
    if not side.is_sine:
        reverse_columns(cx, side.v)
    side.zeros = resolve(cx, side.eig, side.a, 1, side.v)
    if not side.is_sine:
        reverse_columns(cx, side.v)


cdef void left_vectors(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Side* side = <Side*>data + index
    cdef Py_ssize_t known = side.v.cols - side.zeros, first = side.zeros if side.is_sine else 0
    gemm(cx, PLAIN, PLAIN, 1, side.a, columns(side.v, first, first + known), 0,
         columns(side.u, first, first + known))
    if side.is_sine:
        reverse_columns(cx, side.u)
    ordered_basis(cx, side.u, known, side.lengths)
    if side.is_sine:
        reverse_columns(cx, side.u)


cdef double mean_of(const double* values, Py_ssize_t n) noexcept nogil:
    """For nearly equal values, whose plain sum would err by n u."""
    cdef double offset = 0
    for j in range(n):
        offset += values[j] - values[0]
    return values[0] + offset / n


cdef bint is_scalar(Context* cx, Mat g) noexcept nogil:
    """Whether a2^H a2 is a multiple of I but for rounding, as it is for a gate on one qubit.

    Dropping the rest moves a2 by its norm over the sine.
    """
    diagonal = doubles(cx, g.cols)
    for j in range(g.cols):
        diagonal[j] = real_at(g, j, j)
    mean = mean_of(diagonal, g.cols)
    tolerance = (SCALAR + sqrt(g.cols) / 2) * g.type.roundoff * sqrt(mean)
    for j in range(g.cols):
        if not abs(diagonal[j] - mean) < tolerance or mean < sqrt(g.type.roundoff):
            return False
    start = mark(cx)
    rest = clone(cx, g)
    shift_diagonal(rest, -mean)
    combine_all(cx, 1 / tolerance, rest, 0, rest)
    cdef bint negligible = norm_estimate(cx, rest) < 1
    release(cx, start)
    return negligible


cdef Py_ssize_t gram_vectors(
    Context* cx, Method eig, Mat a1, Mat a2, Mat v, double* squares
) noexcept nogil:
    """Fill v with eigenvectors by ascending sin^2(theta). Count those with too small a sine.

    Return -1, and the identity in v, if all angles are equal.
    """
    cdef Py_ssize_t n = a1.cols, rank = v.cols, low
    start = mark(cx)
    g = gram(cx, a2)
    if rank == n > 1 and eig == AUTO and is_scalar(cx, g):
        set_identity(v)
        low = -1
    elif rank == n:
        centered_eig(cx, eig, g, squares, v)
        low = unresolved(squares, n, 1, v.type.roundoff)
    else:
        # a2^H a2 - a1^H a1 + 2 (I - a^H a) has -cos(2 theta), and 2 on the null space.
        herk(cx, -3, a1, -1, g)
        shift_diagonal(g, 2)
        hermitian_eig(cx, eig, g, between(-1.5, 1.5), squares, v)
        for j in range(rank):
            squares[j] = (1 + squares[j]) / 2
        squares[rank] = 1  # errors are now of order u, however small the sines
        low = unresolved(squares, rank + 1, 1, v.type.roundoff)
    release(cx, start)
    return low


cdef Py_ssize_t small_cosines(
    Context* cx, const double* squares, Py_ssize_t rank, double u
) noexcept nogil:
    complements = doubles(cx, rank + 1)
    for j in range(rank):
        complements[j] = 1 - squares[rank - 1 - j]
    complements[rank] = 1
    return unresolved(complements, rank + 1, 1, u)


cdef void split_csd(Context* cx, Method eig, Mat a1, Mat a2, Factors out) noexcept nogil:
    cdef Side[2] sides
    cdef Py_ssize_t rank = out.v.cols
    # Working from the smaller block finishes in one step when all angles lie at its end.
    cdef bint exchanged = 2 * frobenius_norm(cx, a1) ** 2 < rank
    if exchanged:
        a1, a2, out.u1, out.u2 = a2, a1, out.u2, out.u1
    start = mark(cx)

    stage(cx, "Gram matrix and eigenvectors")
    squares = doubles(cx, a1.cols)
    low = gram_vectors(cx, eig, a1, a2, out.v, squares)
    sides[0] = Side(a1, out.v, out.u1, doubles(cx, rank), eig, False, 0)
    sides[1] = Side(a2, out.v, out.u2, doubles(cx, rank), eig, True, 0)
    if low < 0:
        log(cx, "split route: all %zd angles are equal", rank)
    else:
        high = small_cosines(cx, squares, rank, a1.type.roundoff)
        log(cx, "split route: rank %zd, %zd and %zd angles left at the ends", rank, low, high)

        stage(cx, "ends")
        sides[0].v, sides[1].v = trailing(out.v, 0, rank - high), columns(out.v, 0, low)
        # A much larger end is better served by the whole team, one end after the other.
        work = END_PRODUCTS * flops(sides[1].v, low) if 2 * min(low, high) > max(low, high) else 0
        run_tasks(cx, 2, resolve_end, sides, work)

        stage(cx, "polish V1")
        polish(cx, out.v)

    stage(cx, "U1 and U2")
    sides[0].v = sides[1].v = out.v
    run_tasks(cx, 2, left_vectors, sides, 2 * (flops(out.u1, rank) + flops(out.u2, rank)))
    for j in range(rank):
        cosine, sine = sides[0].lengths[j], sides[1].lengths[rank - 1 - j]
        out.tangents[j] = cosine / sine if exchanged else sine / cosine
    if low < 0:
        mean = mean_of(out.tangents, rank)
        for j in range(rank):
            out.tangents[j] = mean
    release(cx, start)
