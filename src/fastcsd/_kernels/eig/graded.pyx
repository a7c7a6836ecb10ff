"""The small eigenvalues of a graded matrix a = D h D, to the digits that its entries determine.

An eigensolver errs by u |a|, which swamps them. But the coupling s_ij = v_i^H a v_j errs only by
u |D v_i| |D v_j|, whatever the order of the rows, and that is small where the eigenvalues are. So
the couplings are formed from a itself. Those that are weak beside their gap are removed to first
order, as in Ogita and Aishima, "Iterative refinement for symmetric eigenvalue decomposition".
Strong ones join eigenvalues into clusters, and each cluster gets an eigenproblem of its own.

One such step is a level. It measures the error that it leaves, and the next level takes the
eigenvalues that are still too small for that error.
"""

from libc.float cimport DBL_MIN, FLT_MIN
from libc.math cimport INFINITY, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, boundary, column, columns, flops, imaginary_at, is_single, like, new,
    real_at, rows, set_real, squared_at)
from ..core.options cimport Method, everything
from ..core.team cimport Context, doubles, indices, log, mark, parts, release, run_parts
from ..dense.ordering cimport inverse_order, permute_columns, sort
from ..dense.orthonormal cimport polish, straighten
from ..dense.passes cimport combine_all
from ..dense.products cimport gemm, hermitian_product, multiply_right, product
from .hermitian cimport hermitian_eig

# A matrix is graded if a row's scale is below this share of the largest entry. Short of that, an
# eigensolver loses fewer than four digits of an eigenvalue that the entries determine.
cdef double GRADED = 1.0 / 4096
# Where the error is u times `top`, an eigenvalue above this share of `top` needs no refining.
cdef double LARGE = 1.0 / 32

# The places from `first` up to `stop`.
ctypedef struct Range:
    Py_ssize_t first
    Py_ssize_t stop

ctypedef struct Level:
    Range small  # the eigenvalues that it refines
    Mat couplings  # of all vectors with the small ones
    Mat own  # those among the small ones
    ptrdiff_t* cluster_stops  # for each small value, where its cluster ends among them
    double* errors  # for each, the error that the first-order step leaves

ctypedef struct Turning:
    Level level
    const double* w
    Mat e
    Py_ssize_t parts


cdef double least_scale(Mat a) noexcept nogil:
    """The least D_j^2 of a normalized matrix if that makes it graded, or else 0.

    With |a_ij| <= D_i D_j, a row's D_j^2 is at least its diagonal entry, and at least its largest
    squared over the matrix's largest, `top`. A row of zeros has no digits to keep.
    """
    cdef double least = INFINITY, top = 0
    for j in range(a.cols):
        if abs(real_at(a, j, j)) < 2 * GRADED:  # since top < 2
            top, largest = top or a.type.largest(a), a.type.largest(column(a, j))
            if largest > 0:
                least = min(least, max(abs(real_at(a, j, j)), largest * largest / top, DBL_MIN))
    return least if least < GRADED * top else 0


cdef double* squared_scales(Context* cx, Mat a) noexcept nogil:
    """About D^2 for a normalized matrix, in new scratch, and kept clear of underflow."""
    cdef double floor = (FLT_MIN if is_single(a.type) else DBL_MIN) / a.type.roundoff
    squares = doubles(cx, a.cols)
    for j in range(a.cols):
        squares[j] = max(abs(real_at(a, j, j)), a.type.largest(column(a, j)) ** 2 / 2, floor)
    return squares


cdef Range below(const double* w, Py_ssize_t count, double bound) noexcept nogil:
    """Those of ascending values that are smaller in size than the bound."""
    cdef Range among = Range(0, count)
    while among.first < among.stop and w[among.first] <= -bound:
        among.first += 1
    while among.first < among.stop and w[among.stop - 1] >= bound:
        among.stop -= 1
    return among


cdef inline double size_at(Mat s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return abs(real_at(s, i, j)) + abs(imaginary_at(s, i, j))


cdef inline bint is_weak(double coupling, double gap, double u) noexcept nogil:
    """Whether first order suffices: the square of coupling / gap is well below u."""
    return coupling <= sqrt(u) / 4 * abs(gap)


cdef void find_clusters(const double* w, Mat own, ptrdiff_t* stops) noexcept nogil:
    """The shortest runs of values such that no strong coupling joins two runs."""
    cdef Py_ssize_t first = 0, stop = 0, i
    for j in range(own.cols):
        i = own.rows - 1
        while i >= max(stop, j + 1) and is_weak(size_at(own, i, j), w[j] - w[i], own.type.roundoff):
            i -= 1
        stop = max(stop, i + 1)
        if stop == j + 1:
            for i in range(first, stop):
                stops[i] = stop
            first = stop


cdef void turn_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Turning* job = <Turning*>data
    level, w, s, e = job.level, job.w, job.level.couplings, job.e
    cdef Py_ssize_t i, k, reals = 1 + s.type.is_complex, offset = level.small.first
    cdef double left, most_turned, most_within, inverse, u = s.type.roundoff
    real_s = Mat(s.data, reals * s.rows, s.cols, reals * s.ld, s.type.part)
    real_e = Mat(e.data, reals * e.rows, e.cols, reals * e.ld, e.type.part)
    for j in range(boundary(s.cols, part, job.parts), boundary(s.cols, part + 1, job.parts)):
        left = most_turned = most_within = 0
        for i in range(s.rows):
            gap, size, inverse = w[offset + j] - w[i], size_at(s, i, j), 0
            if 0 <= i - offset < s.cols and (
                    level.cluster_stops[i - offset] == level.cluster_stops[j]):
                most_within = max(most_within, size if i != offset + j else 0)
            elif abs(gap) >= DBL_MIN and is_weak(size, gap, u):
                inverse = 1 / gap
                turned = size * abs(inverse)
                left, most_turned = left + size * turned, max(most_turned, turned)
            for k in range(reals * i, reals * (i + 1)):
                set_real(real_e, k, j, real_at(real_s, k, j) * inverse)
        level.errors[j] = left + most_turned * most_within


cdef Mat first_order_turn(Context* cx, const double* w, Level level) noexcept nogil:
    """e_ij = s_ij / (w_j - w_i), or 0 within a cluster. Fills in the level's errors.

    What is left is of second order: each s_ij e_ij, and e times the couplings within the cluster.
    """
    s = level.couplings
    job = Turning(level, w, like(cx, s), parts(cx, flops(s, 64), s.cols // 8))
    run_parts(cx, job.parts, turn_part, &job)
    return job.e


cdef void decouple(Context* cx, Range small, Mat e, Mat v) noexcept nogil:
    """Turn the small vectors against all, by I + E for the skew E that has these columns."""
    start, moved = mark(cx), columns(v, small.first, small.stop)
    change = product(cx, PLAIN, PLAIN, v, e)
    gemm(cx, PLAIN, CONJ, -1, moved, rows(e, 0, small.first), 1, columns(v, 0, small.first))
    gemm(cx, PLAIN, CONJ, -1, moved, rows(e, small.stop, e.rows), 1, columns(v, small.stop, v.cols))
    combine_all(cx, 1, change, 1, moved)
    release(cx, start)


cdef void solve_cluster(Context* cx, Method method, Mat s, double* w, Mat v) noexcept nogil:
    """The Rayleigh-Ritz step, for the couplings s of the vectors v."""
    start, z = mark(cx), like(cx, s)
    hermitian_eig(cx, method, s, everything(), w, z)
    polish(cx, z)
    multiply_right(cx, v, z)
    release(cx, start)


cdef bint could_gain(Mat a, const double* w, Mat v, double top) noexcept nogil:
    """Whether one of these values is small beside `top`, and so is its own rounding error.

    That is u |D v|^2, which is far above u |w| where h is singular: no level could add digits.
    """
    cdef double scale
    for j in range(v.cols):
        scale = abs(w[j])
        for i in range(a.rows if scale < LARGE * top else 0):
            scale += abs(real_at(a, i, i)) * squared_at(v, i, j)
        if scale < LARGE * top:
            return True
    return False


cdef bint is_last(const double* values, Level level) noexcept nogil:
    """Whether no cluster can call for another level, whatever its vectors are."""
    cdef Py_ssize_t first = 0
    cdef double least, top, radius
    while first < level.own.cols:
        stop, least, top = level.cluster_stops[first], INFINITY, 0
        for j in range(first, stop):
            radius = 0.0  # of Gershgorin's disc
            for i in range(first, stop):
                radius += size_at(level.own, i, j) if i != j else 0
            least = min(least, abs(values[j]) - radius)
            top = max(top, abs(values[j]) + radius, level.errors[j] / level.own.type.roundoff)
        if least < LARGE * top:
            return False
        first = stop
    return True


cdef Mat couplings(Context* cx, Mat a, Mat v, Range small) noexcept nogil:
    """The columns of v^H a v that belong to the small values, in new scratch."""
    s = new(cx, a.type, v.cols, small.stop - small.first)
    start, own = mark(cx), columns(v, small.first, small.stop)
    image = product(cx, PLAIN, PLAIN, a, own)
    gemm(cx, CONJ, PLAIN, 1, columns(v, 0, small.first), image, 0, rows(s, 0, small.first))
    hermitian_product(cx, CONJ, PLAIN, own, image, rows(s, small.first, small.stop))
    gemm(cx, CONJ, PLAIN, 1, columns(v, small.stop, v.cols), image, 0, rows(s, small.stop, v.cols))
    release(cx, start)
    return s


cdef double refine_level(
    Context* cx, Method method, Mat a, Range small, bint wants_vectors, double* w, Mat v
) noexcept nogil:
    """Refine the small pairs. Return the next level's `top`, or 0 if none is needed."""
    cdef Py_ssize_t count = small.stop - small.first, first = 0
    cdef double top, next_top = 0
    start, basis, values = mark(cx), rows(v, 0, a.rows), w + small.first
    s = couplings(cx, a, basis, small)
    level = Level(
        small=small, couplings=s, own=rows(s, small.first, small.stop),
        cluster_stops=indices(cx, count), errors=doubles(cx, count))
    for j in range(count):
        values[j] = real_at(level.own, j, j)
    find_clusters(values, level.own, level.cluster_stops)
    e = first_order_turn(cx, w, level)
    if not wants_vectors and is_last(values, level):
        v = rows(v, 0, 0)
    decouple(cx, small, e, v)
    while first < count:
        stop = level.cluster_stops[first]
        cluster = columns(v, small.first + first, small.first + stop)
        if cluster.cols > 1:
            within = block(level.own, first, first, cluster.cols, cluster.cols)
            solve_cluster(cx, method, within, values + first, cluster)
        top = 0
        for j in range(first, stop):
            top = max(top, abs(values[j]), level.errors[j] / a.type.roundoff)
        if v.rows > 0 and top > next_top and could_gain(a, values + first, cluster, top):
            next_top = top
        first = stop
    permute_columns(cx, v, sort(cx, w, v.cols))
    release(cx, start)
    return next_top


cdef void refine(
    Context* cx, Method method, Mat a, double least, double top, bint wants_vectors, double* w,
    Mat v
) noexcept nogil:
    """Improve v^H a v = diag(w), whose error is u top, for a normalized a with this least_scale.

    w stays ascending, and v^H b v stays as it is for any b. Rows of v beyond a's are only
    carried along. Unless the vectors are wanted, the last level may leave them as they are.
    """
    cdef double floor = max(a.type.roundoff * least, FLT_MIN if is_single(a.type) else DBL_MIN)
    cdef int levels = 0
    small = below(w, v.cols, LARGE * top)
    while small.first < small.stop and top > floor:
        top = min(refine_level(cx, method, a, small, wants_vectors, w, v), LARGE * top)
        small, levels = below(w, v.cols, LARGE * top), levels + 1
    log(cx, "a graded matrix: its small eigenvalues were refined, in %d levels", levels)


cdef void straighten_graded(Context* cx, double* w, Mat v) noexcept nogil:
    """Make refined vectors orthonormal again, after the rounding errors of all levels.

    Each gives way only to those of smaller values: a large vector's share would cost them digits.
    """
    start, sizes = mark(cx), doubles(cx, v.cols)
    for j in range(v.cols):
        sizes[j] = abs(w[j])
    order = sort(cx, sizes, v.cols)
    permute_columns(cx, v, order)
    straighten(cx, v)
    permute_columns(cx, v, inverse_order(cx, order, v.cols))
    release(cx, start)


cdef bint can_stand_alone(
    const double* w, Py_ssize_t count, double lower, double upper, double top, double u
) noexcept nogil:
    """Whether some eigenvalues can be refined without the vectors of the others.

    The nearest of those are `lower` and `upper`. A coupling of u top to one of them is left, and
    it moves a value by its square over their gap.
    """
    for j in range(count):
        if abs(w[j]) < LARGE * top and not (
                u * top * top < LARGE * abs(w[j]) * min(w[j] - lower, upper - w[j], top)):
            return False
    return True
