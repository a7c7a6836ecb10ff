"""O(n^2) estimates in the 2-norm, by power iteration from a fixed pseudo-random vector."""

from libc.math cimport isfinite, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, column, column_part, combine, flops, frobenius, like, new,
    real_at, rows, scale)
from ..core.team cimport Context, mark, parts, release, run_parts
from ..wrappers.blas cimport trsm
from .bounds cimport orthogonality_bound
from .products cimport gemm, product

from ..core import thresholds

cdef int NORM_ROUNDS = thresholds.NORM_ROUNDS
cdef int DEFECT_ROUNDS = thresholds.DEFECT_ROUNDS

cdef enum:
    # So many columns stay in the cache from one product with a vector to the next.
    PANEL = 16

# A factor whose defect is below this part of the bound gains little from polishing.
cdef double WELL_WITHIN = 0.6
# A random start has so small a share of a given direction about once in as many times.
cdef double UNLUCKY = 0.01

ctypedef struct RoundTrip:
    Mat a
    Mat x
    Mat sums  # one column for each part


cdef Mat random_direction(Context* cx, Mat a) noexcept nogil:
    x = new(cx, a.type, a.cols, 1)
    x.type.fill_random(0, x)
    make_unit(x)
    return x


cdef double make_unit(Mat x) noexcept nogil:
    """Divide x by its length and return that. One too short to square counts as zero."""
    length = frobenius(x)
    if length > 0:
        scale(1 / length, x)
    return length


cdef double norm_estimate(Context* cx, Mat a) noexcept nogil:
    """A lower bound on the norm of a."""
    cdef double norm = 0
    if a.rows == 1 or a.cols == 1:
        return frobenius(a)
    start = mark(cx)
    x, y = random_direction(cx, a), new(cx, a.type, a.rows, 1)
    for _ in range(NORM_ROUNDS):
        gemm(cx, PLAIN, PLAIN, 1, a, x, 0, y)
        make_unit(y)
        gemm(cx, CONJ, PLAIN, 1, a, y, 0, x)
        norm = make_unit(x)
    release(cx, start)
    return norm


cdef double smallest_estimate(Context* cx, Mat r) noexcept nogil:
    """An upper bound on the least singular value of an upper triangle of norm near 1.

    It is 0 if the true value is far below the roundoff.
    """
    cdef double growth = 0
    for j in range(r.cols):
        if abs(real_at(r, j, j)) < r.type.roundoff ** 2:
            return 0
    if r.cols == 1:
        return frobenius(r)
    start = mark(cx)
    x = random_direction(cx, r)
    for _ in range(NORM_ROUNDS):
        trsm(cx, CONJ, r, x)
        make_unit(x)
        trsm(cx, PLAIN, r, x)
        growth = make_unit(x)
    release(cx, start)
    return 1 / growth if growth > 0 and isfinite(growth) else 0


cdef void round_trip_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef RoundTrip* job = <RoundTrip*>data
    a, z = column_part(job.a, part, job.sums.cols), column(job.sums, part)
    panels = (a.cols - 1) // PANEL + 1
    room = new(cx, a.type, a.cols, 1)
    for i in range(panels):
        panel = column_part(a, i, panels)
        y = rows(room, 0, panel.cols)
        a.type.multiply(CONJ, PLAIN, 1, panel, job.x, 0, y)
        a.type.multiply(PLAIN, PLAIN, 1, panel, y, i > 0, z)


cdef void round_trip(Context* cx, Mat a, Mat x, Mat z) noexcept nogil:
    """z = a a^H x, reading a from memory only once"""
    start = mark(cx)
    job = RoundTrip(a, x, new(cx, a.type, a.rows, parts(cx, flops(a, 8), a.cols // PANEL)))
    run_parts(cx, job.sums.cols, round_trip_part, &job)
    for part in range(job.sums.cols):
        combine(1, column(job.sums, part), part > 0, z)
    release(cx, start)


cdef void times_gram(Context* cx, Mat a, bint either_side, Mat x, Mat y, Mat z) noexcept nogil:
    """z = a^H a x, with y as scratch. For a square a, a a^H is as far from I and may do instead."""
    if either_side and a.rows == a.cols > SMALL_ORDER:
        round_trip(cx, a, x, z)
    else:
        gemm(cx, PLAIN, PLAIN, 1, a, x, 0, y)
        gemm(cx, CONJ, PLAIN, 1, a, y, 0, z)


cdef double defect_estimate(Context* cx, Mat a, bint partial) noexcept nogil:
    """Roughly the distance from a to an isometry or a partial one, if that is small.

    The measures are |a^H a - I| / 2 and |a (a^H a - I)| / sqrt(2). Every entry of a takes
    part, so the result is not finite if an entry is not.
    """
    cdef double defect = 0
    start = mark(cx)
    x, y = random_direction(cx, a), new(cx, a.type, a.rows, 1)
    z = like(cx, x)
    for _ in range(DEFECT_ROUNDS):
        times_gram(cx, a, not partial, x, y, z)
        combine(1, z, -1, x)
        if partial:
            gemm(cx, PLAIN, PLAIN, 1, a, x, 0, y)
            defect = make_unit(y) / sqrt(2)
            gemm(cx, CONJ, PLAIN, 1, a, y, 0, z)
            gemm(cx, PLAIN, PLAIN, 1, a, z, -1, y)
            gemm(cx, CONJ, PLAIN, 1, a, y, 0, x)
            make_unit(x)
        else:
            defect = make_unit(x) / 2
        if not isfinite(defect) or defect == 0:
            break
    release(cx, start)
    return defect


cdef bint is_orthonormal(Context* cx, Mat q) noexcept nogil:
    """Whether |q^H q - I| seems well within a bound, and is almost surely not beyond it.

    The bound is 5/6 of the manual's. A direction beyond it would gain on the iterate in each round.
    The rounds go on until it would have taken over, even from an unlucky start.
    """
    cdef double bound = orthogonality_bound(q) * 5 / 6
    cdef double share = UNLUCKY / sqrt(q.cols), defect = 0
    start = mark(cx)
    x, y = random_direction(cx, q), new(cx, q.type, q.rows, 1)
    z = like(cx, x)
    while share < 1 and defect < WELL_WITHIN * bound:
        times_gram(cx, q, True, x, y, z)
        combine(1, z, -1, x)
        defect = make_unit(x)
        share = share * bound / defect if defect > 0 else 1
    release(cx, start)
    return defect < WELL_WITHIN * bound


cdef void take_off(Context* cx, double weight, Mat a, Mat x) noexcept nogil:
    """x -= weight a a^H x"""
    if a.cols > 0:
        gemm(cx, PLAIN, PLAIN, -weight, a, product(cx, CONJ, PLAIN, a, x), 1, x)


cdef double outside_estimate(Context* cx, Mat y, Mat known, Mat a, double norm) noexcept nogil:
    """A lower bound on the norm of (I - a a^H / norm^2) y (I - known known^H).

    That is y outside the known orthonormal columns, and without what lies along the leading left
    singular vectors of a. Either may have no columns.
    """
    cdef double size = 0
    start = mark(cx)
    x, image = random_direction(cx, y), new(cx, y.type, y.rows, 1)
    take_off(cx, 1, known, x)
    take_off(cx, 1, known, x)
    for _ in range(NORM_ROUNDS // 2):
        gemm(cx, PLAIN, PLAIN, 1, y, x, 0, image)
        take_off(cx, 1 / norm**2, a, image)
        make_unit(image)
        take_off(cx, 1 / norm**2, a, image)
        gemm(cx, CONJ, PLAIN, 1, y, image, 0, x)
        take_off(cx, 1, known, x)
        take_off(cx, 1, known, x)  # the first leaves rounding errors as large as what is sought
        size = make_unit(x)
    release(cx, start)
    return size


cdef double skew_estimate(Context* cx, Mat w, Mat a) noexcept nogil:
    """A lower bound on |w^H a - a^H w| / 2: the backward error of w as a's polar factor."""
    cdef double size = 0
    start = mark(cx)
    x, by_a = random_direction(cx, a), new(cx, a.type, a.rows, 1)
    by_w = like(cx, by_a)
    for _ in range(NORM_ROUNDS):
        gemm(cx, PLAIN, PLAIN, 1, a, x, 0, by_a)
        gemm(cx, PLAIN, PLAIN, 1, w, x, 0, by_w)
        gemm(cx, CONJ, PLAIN, 1, w, by_a, 0, x)
        gemm(cx, CONJ, PLAIN, -1, a, by_w, 1, x)
        size = make_unit(x) / 2
    release(cx, start)
    return size
