"""The Hermitian eigenproblem of one slice."""

from libc.math cimport INFINITY, isfinite, ldexp, sqrt
from libc.string cimport memmove

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport HERMITIAN, UPPER, fits_lanes, lane_kernels, lane_room
from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, block, column, columns, combine, copy, frobenius, new, real_at,
    rows, scale, set_identity, set_real, store)
from ..core.options cimport AUTO, Interval, Method, everything
from ..core.team cimport NOT_FINITE, Context, doubles, fail, flush, log, mark, refuse, release
from ..dense.dither cimport column_scales, dither, dither_rows, is_repetitive
from ..dense.echelon cimport fix_phases
from ..dense.estimates cimport norm_estimate
from ..dense.ordering cimport sort
from ..dense.orthonormal cimport polish, straighten, try_straighten
from ..dense.passes cimport (
    adjoint, clear, clone, copy_all, largest_entry, mirror_lower, normalize, take_adjoint,
    take_hermitian_part)
from ..dense.products cimport gemm, multiply_left, product
from ..wrappers.lapack cimport invert_positive
from .by_windows cimport rough_eigenpairs
from .finite_part cimport finite_part
from .graded cimport can_stand_alone, least_scale, refine, straighten_graded
from .graded_range cimport GradedRange, from_range, graded_range
from .hermitian cimport scaled_eig
from .pencil cimport (
    Overlap, balance, factor_overlap, from_reduced, reduce_pencil, restore_units)
from .reduction cimport select

# eig takes a relative asymmetry of this many u, times sqrt(n), for rounding error.
cdef double ASYMMETRY = 100

# Sound eigenvectors leave a residual within so many u of the norm, plus sqrt(n).
cdef double RESIDUAL = 20
# A matrix whose scales span more than this power of u would take more levels than a start from
# windows costs.
cdef double WIDE = 1.5

cdef enum:
    # From so many vectors on they get the triangular correction, which takes half the product. It
    # moves them a little more, by far less than their residual.
    LARGE = 1024
    # The inverse pays for the lowest eigenvalues if they are at most one in this many.
    FEW = 8

ctypedef struct EigSettings:
    char part  # the triangle to read: L, U, or B for both
    bint checks_unread  # the other triangle must be finite too
    Interval wanted
    int type  # as in LAPACK: 1 for a v = w b v, 2 for a b v = w v, 3 for b a v = w v; 0 without b
    double rcond  # or -1
    double noise  # the share of b's largest eigenvalue that its rounding errors may reach

ctypedef struct Problem:
    Method method
    Interval wanted
    int type
    Overlap b  # unless the type is 0


cdef void require_hermitian(Context* cx, Mat a) noexcept nogil:
    start = mark(cx)
    scaled = clone(cx, a)
    normalize(cx, scaled)
    skew = adjoint(cx, scaled)
    combine(1, scaled, -1, skew)
    if frobenius(skew) > ASYMMETRY * sqrt(a.cols) * a.type.roundoff * frobenius(scaled):
        refuse(cx, "{0} is not Hermitian: |a - a^H| / |a| is %.3g. Use eigh to read one triangle",
               frobenius(skew) / frobenius(scaled))
    release(cx, start)


cdef Mat load_hermitian(Context* cx, Slice s, int index) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    cx.input, a = index, load(cx, PLAIN, s.inputs[index])
    if settings.part == b"U":
        take_adjoint(cx, a)
    if not settings.checks_unread:
        mirror_lower(cx, a)
    if not isfinite(largest_entry(cx, a)):
        fail(cx, NOT_FINITE, "", 0)
    if settings.part == b"B":
        require_hermitian(cx, a)
    if settings.checks_unread:
        mirror_lower(cx, a)
    cx.input = 0
    return a


cdef Py_ssize_t standard_eig(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double* w, Mat v
) noexcept nogil:
    """As scaled_eig, with orthonormal vectors."""
    cdef double* scales = column_scales(cx, a) if is_repetitive(cx, a) else NULL
    if scales != NULL:
        dither(cx, scales, scales, a)
        take_hermitian_part(cx, a)
    count = scaled_eig(cx, method, a, exponent, wanted, w, v)
    v = columns(v, 0, min(count, v.cols))
    flushed = flush(cx, True)
    if v.cols < LARGE:
        polish(cx, v)
    else:
        straighten(cx, v)
    flush(cx, flushed)
    if scales != NULL:
        dither_rows(cx, scales, v)
    return count


cdef Mat standard_form(Context* cx, Problem problem, Mat a, int* exponent) noexcept nogil:
    """The normalized matrix of the standard problem that a and b reduce to, in a's place."""
    if problem.type:
        a = reduce_pencil(cx, problem.b, problem.type == 1, a)
        if not isfinite(largest_entry(cx, a)):
            refuse(cx, "{1} is too near to singular: an eigenvalue overflows its dtype")
        exponent[0] += normalize(cx, a)
    return a


cdef Py_ssize_t plain_eig(
    Context* cx, Problem problem, Mat a, int exponent, double* w, Mat v
) noexcept nogil:
    a = standard_form(cx, problem, a, &exponent)
    y = block(v, 0, 0, a.rows, min(a.cols, v.cols))
    count = standard_eig(cx, problem.method, a, exponent, problem.wanted, w, y)
    v = columns(v, 0, min(count, v.cols))
    if problem.type and v.cols > 0:
        from_reduced(cx, problem.b, problem.type != 3, rows(v, 0, a.rows), v)
    return count


cdef bint looks_large(Context* cx, Mat a, Interval wanted, double bound) noexcept nogil:
    """Whether no wanted eigenvalue of a graded matrix seems below the bound, by the diagonal."""
    diagonal = doubles(cx, a.cols)
    for j in range(a.cols):
        diagonal[j] = real_at(a, j, j)
    sort(cx, diagonal, a.cols)
    for j in range(wanted.first, wanted.stop):
        if 0 < abs(diagonal[j]) < bound:
            return False
    return True


cdef bint solve_part(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double top, double* w, Mat y
) noexcept nogil:
    """Only the pairs that are wanted by index, if they can be refined without the others.

    Their two neighbours are found too, to tell.
    """
    cdef Py_ssize_t count = wanted.stop - wanted.first
    cdef bint has_lower = wanted.first > 0, has_upper = wanted.stop < a.cols
    if not (0 < count < a.cols and looks_large(cx, a, wanted, 8 * sqrt(a.type.roundoff))):
        return False
    wanted.first, wanted.stop = wanted.first - has_lower, wanted.stop + has_upper
    start, z = mark(cx), new(cx, a.type, a.rows, wanted.stop - wanted.first)
    standard_eig(cx, method, clone(cx, a), exponent, wanted, w, z)
    lower, upper = w[0] if has_lower else -INFINITY, w[z.cols - 1] if has_upper else INFINITY
    memmove(w, w + has_lower, count * sizeof(double))
    copy_all(cx, columns(z, has_lower, has_lower + count), columns(y, 0, count))
    release(cx, start)
    return can_stand_alone(w, count, lower, upper, top, a.type.roundoff)


cdef bint solve_lowest(
    Context* cx, Method method, Mat a, Interval wanted, double top, double* w, Mat y
) noexcept nogil:
    """The same for the lowest few of a positive definite a: they are the largest of its inverse.

    One step of inverse iteration takes the large vectors' share out of them. An ill-conditioned h
    can spoil the inverse, so the residual is checked.
    """
    cdef double size, limit = (RESIDUAL + sqrt(a.cols)) * a.type.roundoff * top
    if not (wanted.first == 0 < FEW * wanted.stop <= a.cols > SMALL_ORDER):
        return False
    start, inverse = mark(cx), clone(cx, a)
    y = columns(y, 0, wanted.stop)
    cdef bint is_found = invert_positive(cx, inverse)
    if is_found:
        mirror_lower(cx, inverse)
        is_found = isfinite(largest_entry(cx, inverse))
    if is_found:
        scale(-1, inverse)
        exponent = normalize(cx, inverse)
        size = max(norm_estimate(cx, inverse), 1.0)
        is_found = solve_part(cx, method, inverse, 0, wanted, size, w, y) and w[y.cols - 1] < 0
    if is_found:
        multiply_left(cx, inverse, y)
        for j in range(y.cols):
            scale(1 / w[j], column(y, j))
            w[j] = ldexp(-1 / w[j], -exponent)
        is_found = try_straighten(cx, y)
    if is_found:
        residual = product(cx, PLAIN, PLAIN, a, y)
        gemm(cx, PLAIN, PLAIN, -1, y, product(cx, CONJ, PLAIN, y, residual), 1, residual)
        is_found = norm_estimate(cx, residual) < limit
    release(cx, start)
    return is_found


cdef Py_ssize_t graded_eig(
    Context* cx, Problem problem, Mat a, int exponent, double least, double* w, Mat v
) noexcept nogil:
    """As plain_eig. Refining needs vectors, and for the smallest eigenvalues all of them."""
    cdef Py_ssize_t n = a.cols, first = 0, count
    cdef int shift = 0, type = problem.type
    standard = standard_form(cx, problem, clone(cx, a), &shift)
    top = max(ldexp(norm_estimate(cx, standard), shift), 1.0)
    # For a b, the vectors of b a are refined, with the wanted ones below them.
    z = new(cx, a.type, 2 * n if type == 2 else n, standard.cols)
    y = rows(z, 0, standard.rows)
    cdef bint is_part = solve_part(cx, problem.method, standard, shift, problem.wanted, top, w, y)
    if not is_part and not type and solve_lowest(cx, problem.method, a, problem.wanted, top, w, y):
        log(cx, "a graded matrix: the lowest eigenvalues are from its inverse")
        is_part = True
    count = problem.wanted.stop - problem.wanted.first if is_part else standard.cols
    if not is_part and n > SMALL_ORDER and 0 < least_scale(standard) < a.type.roundoff ** WIDE:
        rough_eigenpairs(cx, problem.method, standard, w, y)
        for j in range(count):
            w[j] = ldexp(w[j], shift)
        top = INFINITY
    elif not is_part:
        standard_eig(cx, problem.method, standard, shift, everything(), w, y)
    z, y = columns(z, 0, count), columns(y, 0, count)
    if type == 2:
        from_reduced(cx, problem.b, True, y, rows(z, n, 2 * n))
    if type:
        from_reduced(cx, problem.b, type == 1, y, rows(z, 0, n))
    refine(cx, problem.method, a, least, top, v.cols > 0, w, z)
    for j in range(count):
        w[j] = ldexp(w[j], exponent)
    if not is_part:
        count = select(w, count, problem.wanted, &first)
    v = columns(v, 0, min(count, v.cols))
    copy_all(cx, block(z, z.rows - n, first, n, v.cols), v)
    if not type:
        straighten_graded(cx, w, v)
    return count


cdef Py_ssize_t low_rank_eig(
    Context* cx, Problem problem, Mat a, int exponent, GradedRange found, double* w, Mat v
) noexcept nogil:
    """As plain_eig, from the eigenproblem within a's range. The other eigenvalues are 0."""
    cdef Py_ssize_t n = a.cols, rank = found.rank, negative = 0, first = 0, place
    basis, z, values = new(cx, a.type, n, rank), new(cx, a.type, rank, rank), doubles(cx, rank)
    set_identity(basis)
    from_range(cx, found, basis)
    small = product(cx, CONJ, PLAIN, basis, product(cx, PLAIN, PLAIN, a, basis))
    take_hermitian_part(cx, small)
    wanted, problem.wanted = problem.wanted, everything()
    exponent += normalize(cx, small)
    any_eig(cx, problem, small, exponent, values, z)
    while negative < rank and values[negative] < 0:
        negative += 1
    for j in range(n):
        w[j] = values[j] if j < negative else 0 if j < n - rank + negative else values[j - n + rank]
    count = select(w, n, wanted, &first)
    v = columns(v, 0, min(count, v.cols))
    clear(cx, v)
    for j in range(v.cols):
        place = first + j
        if negative <= place < n - rank + negative:
            set_real(v, rank + place - negative, j, 1)
        else:
            place -= 0 if place < negative else n - rank
            copy(column(z, place), block(v, 0, j, rank, 1))
    from_range(cx, found, v)
    straighten_graded(cx, w, v)
    return count


cdef Py_ssize_t any_eig(
    Context* cx, Problem problem, Mat a, int exponent, double* w, Mat v
) noexcept nogil:
    """The wanted pairs of 2^exponent a, for a normalized a, which is spent. Return their count."""
    least = least_scale(a)
    if least == 0:
        return plain_eig(cx, problem, a, exponent, w, v)
    if not problem.type and a.cols > SMALL_ORDER:
        start, found = mark(cx), graded_range(cx, a)
        if found.rank > 0:
            return low_rank_eig(cx, problem, a, exponent, found, w, v)
        release(cx, start)
    return graded_eig(cx, problem, a, exponent, least, w, v)


cdef double solve_eig(Context* cx, Slice s) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    cdef Overlap b
    w, v = s.outputs[0], s.outputs[1]
    a = load_hermitian(cx, s, 0)
    if a.cols == 0:
        return 0
    if settings.type:
        b = factor_overlap(cx, load_hermitian(cx, s, 1), settings.rcond, settings.noise)
        exponent = balance(cx, b, settings.type == 1, a)
        if b.is_cut and not b.fault:
            b.r = finite_part(cx, b, a)
        set_real(s.outputs[2], 0, 0, b.fault)
        set_real(s.outputs[2], 1, 0, b.least)
        set_real(s.outputs[2], 2, 0, b.r.cols)
        if b.fault or b.r.cols < max(settings.wanted.stop, 1):
            return 0
    else:
        exponent = normalize(cx, a)
    problem = Problem(method=s.route.eig, wanted=settings.wanted, type=settings.type, b=b)
    values = doubles(cx, a.cols)
    count = any_eig(cx, problem, a, exponent, values, v)
    w, v = rows(w, 0, count), columns(v, 0, min(count, v.cols))
    store(values, w)
    if not isfinite(w.type.largest(w)):
        refuse(cx, "{0} is too large in norm: an eigenvalue overflows its dtype")
    if settings.type:
        restore_units(cx, b, settings.type != 3, v)
    fix_phases(cx, &v, 1)
    return count


def eigh(
    tuple inputs, tuple outputs, Team team, Method method, str part, bint checks_unread,
    double low, double high, Py_ssize_t first, Py_ssize_t stop, int type, double rcond, double noise
):
    """outputs: w and v, or no columns of v, for the values of an Interval. Reports their count.

    With a second input, b, a third output receives an Overlap's `fault`, `least` and the number of
    finite eigenvalues. If b has a fault or those are too few, nothing is computed.
    """
    settings = EigSettings(
        part=ord(part), checks_unread=checks_unread, wanted=Interval(low, high, first, stop),
        type=type, rcond=rcond, noise=noise)
    cdef bint lone = inputs[0].ndim == 2
    cdef Py_ssize_t n = inputs[0].shape[-1]
    lanes = lane_kernels(kind_of(inputs[0]), lone)
    cdef int options = UPPER * (settings.part == b"U") + HERMITIAN * (settings.part == b"B")
    shortcut = Shortcut(lanes.eigh, lanes.width, options, lane_room(n), n)
    cdef bint is_tiny = method == AUTO and fits_lanes(n, n, lone) and (
        not type and stop < 0 and low == -INFINITY and high == INFINITY)
    return run(solve_eig, &settings, inputs, outputs, team, method, method,
               &shortcut if is_tiny else NULL)
