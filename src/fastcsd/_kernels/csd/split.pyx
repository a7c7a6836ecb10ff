"""The split route: the CS decomposition from one Gram matrix, with no polar factors.

The eigenvalues of a2^H a2 are sin^2(theta), whose gaps bound those of both the sines and the
cosines except between two angles near 0 or two near pi/2. So its eigenvectors serve both
blocks in the middle, and each end is resolved from the block that is small there.
"""

from libc.math cimport sqrt

from ..core.crossovers cimport crossovers
from ..core.matrix cimport Mat, columns, flops, set_identity, shift_diagonal, trace, trailing
from ..core.options cimport AUTO, Method, between
from ..core.team cimport Context, doubles, log, mark, release, run_tasks, stage
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport polish
from ..dense.passes cimport clone, combine_all, frobenius_norm, reverse_columns
from ..dense.products cimport gram, herk
from ..dense.scales cimport diagonal_of
from ..dense.tidying cimport Ends
from ..eig.gram_svd cimport resolve, unresolved
from ..eig.hermitian cimport centered_eig, hermitian_eig
from .factors cimport Factors, Leeway, RightVectors, Split, mean_of

# The time of resolving an end, in products of its order.
cdef double END_PRODUCTS = 20
# A Gram matrix has rounding errors of up to this many u, plus sqrt(n) / 2, times the sine.
cdef double SCALAR = 8

# The right vectors of the small sines, or of the small cosines.
ctypedef struct End:
    Split job
    Mat v
    Py_ssize_t zeros  # how many of those are negligible


cdef Py_ssize_t resolve_cosines(Context* cx, Split job, Mat v) noexcept nogil:
    """`resolve` for the cosine block, where the shortest columns come last."""
    reverse_columns(cx, v)
    zeros = resolve(cx, job.eig, job.cosine, 1, job.leeway.noise, v)
    reverse_columns(cx, v)
    return zeros


cdef void resolve_end(Context* cx, void* data, ptrdiff_t is_sine) noexcept nogil:
    cdef End* part = <End*>data + is_sine
    if is_sine:
        part.zeros = resolve(cx, part.job.eig, part.job.sine, 1, part.job.leeway.noise, part.v)
    else:
        part.zeros = resolve_cosines(cx, part.job, part.v)


cdef bint is_scalar(Context* cx, Mat g) noexcept nogil:
    """Whether a2^H a2 is a multiple of I but for rounding, as it is for a gate on one qubit.

    Dropping the rest moves a2 by its norm over the sine.
    """
    diagonal = diagonal_of(cx, g)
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
    if rank == n > 1 and eig == AUTO and crossovers.equal_angles and is_scalar(cx, g):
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


cdef Split plan_split(
    Context* cx, Method eig, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    """Working from the smaller block finishes in one step when all angles lie at its end."""
    square = frobenius_norm(cx, a1) ** 2
    cdef bint sine_is_first = 2 * square < out.v.cols
    if sine_is_first:
        a1, a2 = a2, a1
    return Split(cosine=a1, sine=a2, sine_is_first=sine_is_first, out=out, eig=eig, leeway=leeway,
                 sine_squares=square if sine_is_first else max(out.v.cols - square, 0.0))


cdef RightVectors v_from_gram(Context* cx, Split job) noexcept nogil:
    cdef End[2] ends
    v, rank = job.out.v, job.out.v.cols
    out = RightVectors(v=v, left_out=Ends(0, 0), zeros=Ends(0, 0), has_one_angle=False)

    stage(cx, "Gram matrix and eigenvectors")
    squares = doubles(cx, v.rows)
    low = gram_vectors(cx, job, v, squares)
    if low < 0:
        log(cx, "split route: all %zd angles are equal", rank)
        out.has_one_angle = True
        return out
    high = small_cosines(cx, squares, rank, v.type.roundoff)
    log(cx, "split route: rank %zd, %zd and %zd angles left at the ends", rank, low, high)

    stage(cx, "ends")
    ends[0], ends[1] = End(job, trailing(v, 0, rank - high), 0), End(job, columns(v, 0, low), 0)
    # A much larger end is better served by the whole team, one end after the other.
    work = END_PRODUCTS * flops(ends[1].v, low) if 2 * min(low, high) > max(low, high) else 0
    run_tasks(cx, 2, resolve_end, ends, work)
    zeros = Ends(ends[1].zeros, ends[0].zeros)
    largest = max(zeros.zero, zeros.right)
    if job.leeway.noise > 0 and largest >= crossovers.open_after_gram_from * rank:
        out.v, out.left_out = columns(v, zeros.zero, rank - zeros.right), zeros
    else:
        out.zeros = zeros

    stage(cx, "polish V1")
    polish(cx, out.v)
    return out
