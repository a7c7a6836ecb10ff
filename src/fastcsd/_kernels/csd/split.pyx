"""The split route: the CS decomposition from one Gram matrix, with no polar factors.

The eigenvalues of a2^H a2 are sin^2(theta), whose gaps bound those of both the sines and the
cosines except between two angles near 0 or two near pi/2. So its eigenvectors serve both
blocks in the middle, and each end is resolved from the block that is small there.
"""

from libc.math cimport sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, columns, flops, real_at, set_identity, shift_diagonal, trace, trailing)
from ..core.options cimport AUTO, Method, between
from ..core.team cimport Context, doubles, log, mark, release, run_tasks, stage
from ..dense.bases cimport ordered_qr, project_off
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    clone, column_lengths, combine_all, copy_all, frobenius_norm, reverse_columns)
from ..dense.products cimport gemm, gram, herk, product
from ..dense.tidying cimport Ends
from ..eig.gram_svd cimport resolve, unresolved
from ..eig.hermitian cimport centered_eig, hermitian_eig
from .factors cimport Factors, Leeway, between_ends

# The time of resolving an end, in products of its order.
cdef double END_PRODUCTS = 20
# A Gram matrix has rounding errors of up to this many u, plus sqrt(n) / 2, times the sine.
cdef double SCALAR = 8

# An open group's long columns leave errors along them in any column shorter than this.
cdef double SHORT = 0.7
# Taking those off leaves errors in turn, which matter in a column below this many u.
cdef double VERY_SHORT = 1000

cdef enum:
    # A group at an end stays open if it has at least one in so many of the angles.
    OPEN = 4

# One block's share of the work. For the sine block, columns come shortest first.
ctypedef struct Side:
    Split job
    Mat a
    Mat v
    Mat u
    double* lengths
    bint is_sine
    Py_ssize_t zeros  # how many of its singular values are negligible
    Py_ssize_t ones  # how many are 1, and belong to an open group


cdef void resolve_end(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Side* side = <Side*>data + index
    if not side.is_sine:
        reverse_columns(cx, side.v)
    side.zeros = resolve(cx, side.job.eig, side.a, 1, side.job.leeway.noise, side.v)
    if not side.is_sine:
        reverse_columns(cx, side.v)


cdef void avoid_group(Context* cx, Side* side, Mat y) noexcept nogil:
    """Project the short ones of y's columns, which come last, off the open group's left vectors.

    The projector on those is a (I - v v^H) a^H.
    """
    cdef Py_ssize_t first = 0
    column_lengths(cx, y, side.lengths)
    for again in range(2):
        bound = VERY_SHORT * y.type.roundoff if again else SHORT
        while first < y.cols and side.lengths[first] >= bound:
            first += 1
        if first == y.cols:
            return
        start = mark(cx)
        back = product(cx, CONJ, PLAIN, side.a, trailing(y, 0, first))
        project_off(cx, side.v, back)
        gemm(cx, PLAIN, PLAIN, -1, side.a, back, 1, trailing(y, 0, first))
        release(cx, start)


cdef void left_vectors(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Side* side = <Side*>data + index
    cdef Py_ssize_t known = side.v.cols - side.zeros, first = side.zeros if side.is_sine else 0
    gemm(cx, PLAIN, PLAIN, 1, side.a, columns(side.v, first, first + known), 0,
         columns(side.u, first, first + known))
    if side.is_sine:
        reverse_columns(cx, side.u)
    if side.ones > 0:
        avoid_group(cx, side, columns(side.u, 0, known))
    ordered_qr(cx, side.u, known, side.lengths, not side.job.leeway.angles_only)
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


cdef Py_ssize_t gram_vectors(Context* cx, Split job, Mat v, double* squares) noexcept nogil:
    """Fill v with eigenvectors by ascending sin^2(theta). Count those with too small a sine.

    Return -1, and the identity in v, if all angles are equal.
    """
    a1, a2, eig = job.cosine, job.sine, job.eig
    cdef Py_ssize_t n = a1.cols, rank = v.cols, low
    start = mark(cx)
    g = gram(cx, a2)
    if job.leeway.is_rough:
        # Projecting would take about sin^2(theta) (a^H a - I) off g. With the mean for the sine,
        # the two blocks share the input's defect, which would otherwise all fall on a1.
        mean = trace(g) / n
        herk(cx, -mean, a1, 1 - mean, g)
        shift_diagonal(g, mean)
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


cdef Ends from_right_vectors(Context* cx, Split job, Mat v, Ends zeros, Ends gaps) noexcept nogil:
    """Find the angles and the left vectors. Return the open groups.

    v has the right vectors by ascending sine of job.sine, but for the `gaps` before and after them.
    At each end of v, the first `zeros` give a negligible column.
    """
    cdef Side[2] sides
    cdef Py_ssize_t count = v.cols
    open_ends = Ends(gaps.right, gaps.zero) if job.exchanged else gaps
    out = between_ends(job.out, open_ends)
    if count == 0:
        return open_ends
    start = mark(cx)
    if v.data != out.v.data:
        copy_all(cx, clone(cx, v), out.v)
    stage(cx, "U1 and U2")
    u1, u2 = (out.u2, out.u1) if job.exchanged else (out.u1, out.u2)
    sides[0] = Side(job, job.cosine, out.v, u1, doubles(cx, count), False, zeros.right, gaps.zero)
    sides[1] = Side(job, job.sine, out.v, u2, doubles(cx, count), True, zeros.zero, gaps.right)
    run_tasks(cx, 2, left_vectors, sides, 2 * (flops(out.u1, v.rows) + flops(out.u2, v.rows)))
    for j in range(count):
        cosine, sine = sides[0].lengths[j], sides[1].lengths[count - 1 - j]
        out.tangents[j] = cosine / sine if job.exchanged else sine / cosine
    release(cx, start)
    return open_ends


cdef Py_ssize_t resolve_cosines(Context* cx, Split job, Mat v) noexcept nogil:
    """`resolve` for the cosine block, where the shortest columns come last."""
    side = Side(job, job.cosine, v, v, NULL, False, 0, 0)
    resolve_end(cx, &side, 0)
    return side.zeros


cdef Split plan_split(
    Context* cx, Method eig, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    """Working from the smaller block finishes in one step when all angles lie at its end."""
    square = frobenius_norm(cx, a1) ** 2
    if 2 * square < out.v.cols:
        return Split(a2, a1, True, square, out, eig, leeway)
    return Split(a1, a2, False, max(out.v.cols - square, 0.0), out, eig, leeway)


cdef Ends split_csd(Context* cx, Split job) noexcept nogil:
    """Return the open groups."""
    cdef Side[2] sides
    v, rank = job.out.v, job.out.v.cols
    zeros, gaps = Ends(0, 0), Ends(0, 0)
    start = mark(cx)

    stage(cx, "Gram matrix and eigenvectors")
    squares = doubles(cx, v.rows)
    low = gram_vectors(cx, job, v, squares)
    if low < 0:
        log(cx, "split route: all %zd angles are equal", rank)
    else:
        high = small_cosines(cx, squares, rank, v.type.roundoff)
        log(cx, "split route: rank %zd, %zd and %zd angles left at the ends", rank, low, high)

        stage(cx, "ends")
        sides[0] = Side(job, job.cosine, trailing(v, 0, rank - high), v, NULL, False, 0, 0)
        sides[1] = Side(job, job.sine, columns(v, 0, low), v, NULL, True, 0, 0)
        # A much larger end is better served by the whole team, one end after the other.
        work = END_PRODUCTS * flops(sides[1].v, low) if 2 * min(low, high) > max(low, high) else 0
        run_tasks(cx, 2, resolve_end, sides, work)
        zeros = Ends(sides[1].zeros, sides[0].zeros)
        if job.leeway.noise > 0 and OPEN * max(zeros.zero, zeros.right) >= rank:
            zeros, gaps = gaps, zeros
            v = columns(v, gaps.zero, rank - gaps.right)

        stage(cx, "polish V1")
        polish(cx, v)

    open_ends = from_right_vectors(cx, job, v, zeros, gaps)
    if low < 0:
        mean = mean_of(job.out.tangents, rank)
        for j in range(rank):
            job.out.tangents[j] = mean
    release(cx, start)
    return open_ends
