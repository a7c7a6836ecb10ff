"""The Hermitian eigenproblem of one slice."""

from libc.math cimport isfinite, sqrt

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, Mat, columns, combine, frobenius, rows, store
from ..core.options cimport Interval, Method
from ..core.team cimport NOT_FINITE, Context, doubles, fail, flush, mark, refuse, release
from ..dense.dither cimport column_scales, dither, dither_rows, is_repetitive
from ..dense.echelon cimport fix_phases
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    adjoint, clone, largest_entry, mirror_lower, normalize, take_adjoint, take_hermitian_part)
from .hermitian cimport scaled_eig

# eig takes a relative asymmetry of this many u, times sqrt(n), for rounding error.
cdef double ASYMMETRY = 100

ctypedef struct EigSettings:
    char part  # the triangle to read: L, U, or B for both
    Interval wanted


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


cdef double solve_eig(Context* cx, Slice s) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    w, v = s.outputs[0], s.outputs[1]
    a = load(cx, PLAIN, s.inputs[0])
    if not isfinite(largest_entry(cx, a)):
        fail(cx, NOT_FINITE, "", 0)
    if settings.part == b"B":
        require_hermitian(cx, a)
    elif settings.part == b"U":
        take_adjoint(cx, a)
    mirror_lower(cx, a)
    exponent = normalize(cx, a)
    cdef double* scales = column_scales(cx, a) if is_repetitive(cx, a) else NULL
    if scales != NULL:
        dither(cx, scales, scales, a)
        take_hermitian_part(cx, a)
    values = doubles(cx, a.cols)
    count = scaled_eig(cx, s.route.eig, a, exponent, settings.wanted, values, v)
    w, v = rows(w, 0, count), columns(v, 0, min(count, v.cols))
    store(values, w)
    if not isfinite(w.type.largest(w)):
        refuse(cx, "{0} is too large in norm: an eigenvalue overflows its dtype")
    flushed = flush(cx, True)
    polish(cx, v)
    flush(cx, flushed)
    if scales != NULL:
        dither_rows(cx, scales, v)
    fix_phases(cx, &v, 1)
    return count


def eigh(
    tuple inputs, tuple outputs, Team team, Method method, str part, double low, double high,
    Py_ssize_t first, Py_ssize_t stop
):
    """outputs: w and v, or no columns of v, for the values of an Interval. Reports their count."""
    settings = EigSettings(ord(part), Interval(low, high, first, stop))
    return run(solve_eig, &settings, inputs, outputs, team, method, method)
