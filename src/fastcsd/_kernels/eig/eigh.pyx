"""The Hermitian eigenproblem of one slice."""

from libc.math cimport INFINITY, isfinite, ldexp, sqrt
from libc.string cimport memmove

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport (
    PLAIN, Mat, block, columns, combine, frobenius, new, rows, set_real, store)
from ..core.options cimport Interval, Method, everything
from ..core.team cimport NOT_FINITE, Context, doubles, fail, flush, mark, refuse, release
from ..dense.dither cimport column_scales, dither, dither_rows, is_repetitive
from ..dense.echelon cimport fix_phases
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport polish, straighten
from ..dense.passes cimport (
    adjoint, clone, copy_all, largest_entry, mirror_lower, normalize, take_adjoint,
    take_hermitian_part)
from .finite_part cimport finite_part
from .graded cimport can_stand_alone, least_scale, refine, straighten_graded
from .hermitian cimport scaled_eig
from .pencil cimport (
    Overlap, balance, factor_overlap, from_reduced, reduce_pencil, restore_units)
from .reduction cimport select

# eig takes a relative asymmetry of this many u, times sqrt(n), for rounding error.
cdef double ASYMMETRY = 100

cdef enum:
    # From so many vectors on they get the triangular correction, which takes half the product. It
    # moves them a little more, by far less than their residual.
    LARGE = 1024

ctypedef struct EigSettings:
    char part  # the triangle to read: L, U, or B for both
    bint checks_unread  # the other triangle must be finite too
    Interval wanted
    int type  # as in LAPACK: 1 for a v = w b v, 2 for a b v = w v, 3 for b a v = w v; 0 without b
    double rcond  # or -1
    double noise  # the share of b's largest eigenvalue that its rounding errors may reach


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


cdef Mat standard_form(Context* cx, int type, Overlap b, Mat a, int* exponent) noexcept nogil:
    """The normalized matrix of the standard problem that a and b reduce to, in a's place."""
    if type:
        a = reduce_pencil(cx, b, type == 1, a)
        if not isfinite(largest_entry(cx, a)):
            refuse(cx, "{1} is too near to singular: an eigenvalue overflows its dtype")
        exponent[0] += normalize(cx, a)
    return a


cdef Py_ssize_t plain_eig(
    Context* cx, Slice s, Overlap b, Mat a, int exponent, double* w, Mat v
) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    a = standard_form(cx, settings.type, b, a, &exponent)
    y = block(v, 0, 0, a.rows, min(a.cols, v.cols))
    count = standard_eig(cx, s.route.eig, a, exponent, settings.wanted, w, y)
    v = columns(v, 0, min(count, v.cols))
    if settings.type and v.cols > 0:
        from_reduced(cx, b, settings.type != 3, rows(v, 0, a.rows), v)
    return count


cdef bint solve_part(
    Context* cx, Slice s, Mat a, int exponent, double top, double* w, Mat y
) noexcept nogil:
    """Only the pairs that are wanted by index, if they can be refined without the others.

    Their two neighbours are found too, to tell.
    """
    cdef Interval wanted = (<EigSettings*>s.settings).wanted
    cdef Py_ssize_t count = wanted.stop - wanted.first
    cdef bint has_lower = wanted.first > 0, has_upper = wanted.stop < a.cols
    if not 0 < count < a.cols:
        return False
    wanted.first, wanted.stop = wanted.first - has_lower, wanted.stop + has_upper
    start, z = mark(cx), new(cx, a.type, a.rows, wanted.stop - wanted.first)
    standard_eig(cx, s.route.eig, clone(cx, a), exponent, wanted, w, z)
    lower, upper = w[0] if has_lower else -INFINITY, w[z.cols - 1] if has_upper else INFINITY
    memmove(w, w + has_lower, count * sizeof(double))
    copy_all(cx, columns(z, has_lower, has_lower + count), columns(y, 0, count))
    release(cx, start)
    return can_stand_alone(w, count, lower, upper, top, a.type.roundoff)


cdef Py_ssize_t graded_eig(
    Context* cx, Slice s, Overlap b, Mat a, int exponent, double least, double* w, Mat v
) noexcept nogil:
    """As plain_eig. Refining needs vectors, and for the smallest eigenvalues all of them."""
    cdef EigSettings* settings = <EigSettings*>s.settings
    cdef Py_ssize_t n = a.cols, first = 0
    cdef int shift = 0
    standard = standard_form(cx, settings.type, b, clone(cx, a), &shift)
    top = max(ldexp(norm_estimate(cx, standard), shift), 1.0)
    # For a b, the vectors of b a are refined, with the wanted ones below them.
    z = new(cx, a.type, 2 * n if settings.type == 2 else n, standard.cols)
    y = rows(z, 0, standard.rows)
    cdef bint is_part = solve_part(cx, s, standard, shift, top, w, y)
    count = (settings.wanted.stop - settings.wanted.first if is_part
             else standard_eig(cx, s.route.eig, standard, shift, everything(), w, y))
    z, y = columns(z, 0, count), columns(y, 0, count)
    if settings.type == 2:
        from_reduced(cx, b, True, y, rows(z, n, 2 * n))
    if settings.type:
        from_reduced(cx, b, settings.type == 1, y, rows(z, 0, n))
    refine(cx, s.route.eig, a, least, top, w, z)
    for j in range(count):
        w[j] = ldexp(w[j], exponent)
    if not is_part:
        count = select(w, count, settings.wanted, &first)
    v = columns(v, 0, min(count, v.cols))
    copy_all(cx, block(z, z.rows - n, first, n, v.cols), v)
    if not settings.type:
        straighten_graded(cx, w, v)
    return count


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
    values, least = doubles(cx, a.cols), least_scale(a)
    if least > 0:
        count = graded_eig(cx, s, b, a, exponent, least, values, v)
    else:
        count = plain_eig(cx, s, b, a, exponent, values, v)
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
    return run(solve_eig, &settings, inputs, outputs, team, method, method)
