"""The eigenpairs of a matrix or pair that may be graded, by the quickest way that keeps digits."""

from libc.math cimport INFINITY, isfinite, ldexp, sqrt
from libc.string cimport memmove

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, block, column, columns, copy, new, rows, scale, set_identity,
    set_real)
from ..core.options cimport Interval, Method, everything
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.estimates cimport norm_estimate
from ..dense.ordering cimport sort
from ..dense.orthonormal cimport try_straighten
from ..dense.passes cimport (
    clear, clone, copy_all, largest_entry, mirror_lower, normalize, take_hermitian_part)
from ..dense.products cimport gemm, multiply_left, product
from ..dense.scales cimport diagonal_of
from ..wrappers.lapack cimport invert_positive
from .by_windows cimport rough_eigenpairs
from .graded cimport can_stand_alone, least_scale, refine, straighten_graded
from .graded_range cimport GradedRange, from_range, graded_range
from .pencil cimport from_reduced
from .plain_eig cimport Problem, plain_eig, standard_eig, standard_form
from .reduction cimport select

# Sound eigenvectors leave a residual within so many u of the norm, plus sqrt(n).
cdef double RESIDUAL = 20
# A matrix whose scales span more than this power of u would take more levels than a start from
# windows costs.
cdef double WIDE = 1.5


cdef bint looks_large(Context* cx, Mat a, Interval wanted, double bound) noexcept nogil:
    """Whether no wanted eigenvalue of a graded matrix seems below the bound, by the diagonal."""
    diagonal = diagonal_of(cx, a)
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
    if not (a.cols > SMALL_ORDER
            and wanted.first == 0 < wanted.stop <= crossovers.graded_inverse_share * a.cols):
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
    cdef bint is_part = crossovers.graded_subsets and solve_part(
        cx, problem.method, standard, shift, problem.wanted, top, w, y)
    if not is_part and not type and solve_lowest(cx, problem.method, a, problem.wanted, top, w, y):
        log(cx, "a graded matrix: the lowest eigenvalues are from its inverse")
        is_part = True
    count = problem.wanted.stop - problem.wanted.first if is_part else standard.cols
    if (not is_part and n >= crossovers.graded_windows_from
            and 0 < least_scale(standard) < a.type.roundoff ** WIDE):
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
    if not problem.type and a.cols >= crossovers.graded_range_from:
        start, found = mark(cx), graded_range(cx, a)
        if found.rank > 0:
            return low_rank_eig(cx, problem, a, exponent, found, w, v)
        release(cx, start)
    return graded_eig(cx, problem, a, exponent, least, w, v)
