"""The Hermitian eigenproblem of one slice."""

from libc.math cimport isfinite, sqrt

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport (
    PLAIN, Mat, column_part, columns, combine, flops, frobenius, rows, store, zero_below_diagonal)
from ..core.options cimport Interval, Method
from ..core.team cimport (
    NOT_FINITE, Context, doubles, fail, flush, mark, parts, refuse, release, run_parts)
from ..dense.cholesky_qr cimport divide
from ..dense.dither cimport column_scales, dither, dither_rows, is_repetitive
from ..dense.echelon cimport fix_phases
from ..dense.orthonormal cimport polish, straighten
from ..dense.passes cimport (
    adjoint, clone, largest_entry, mirror_lower, normalize, scale_by_two_to, take_adjoint,
    take_hermitian_part)
from ..wrappers.blas cimport trsm
from ..wrappers.lapack cimport potrf
from .hermitian cimport scaled_eig

# eig takes a relative asymmetry of this many u, times sqrt(n), for rounding error.
cdef double ASYMMETRY = 100

cdef enum:
    # From so many vectors on they get the triangular correction, which takes half the product. It
    # moves them a little more, by far less than their residual.
    LARGE = 1024

ctypedef struct EigSettings:
    char part  # the triangle to read: L, U, or B for both
    Interval wanted
    bint is_pencil

# v = r^-1 v, in parts.
ctypedef struct Substitution:
    Mat r
    Mat v
    Py_ssize_t parts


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
    cdef char part = (<EigSettings*>s.settings).part
    cx.input, a = index, load(cx, PLAIN, s.inputs[index])
    if not isfinite(largest_entry(cx, a)):
        fail(cx, NOT_FINITE, "", 0)
    if part == b"B":
        require_hermitian(cx, a)
    elif part == b"U":
        take_adjoint(cx, a)
    mirror_lower(cx, a)
    cx.input = 0
    return a


cdef int reduce_pencil(Context* cx, Mat a, Mat b) noexcept nogil:
    """With b = 4^e r^H r, overwrite b with r and a with r^-H a r^-1. Return e."""
    exponent = normalize(cx, b)
    if exponent % 2:
        scale_by_two_to(cx, -1, b)
        exponent += 1
    order = potrf(cx, b)
    if order != 0:
        refuse(cx, "the leading minor of order %d of {1} is not positive definite", <int>order)
    take_adjoint(cx, b)
    zero_below_diagonal(b)
    divide(cx, b, a)
    take_adjoint(cx, a)
    divide(cx, b, a)
    take_hermitian_part(cx, a)
    if not isfinite(largest_entry(cx, a)):
        refuse(cx, "{1} is too near to singular: an eigenvalue overflows its dtype")
    return exponent // 2


cdef void substitute_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Substitution* job = <Substitution*>data
    trsm(cx, PLAIN, job.r, column_part(job.v, part, job.parts))


cdef double solve_eig(Context* cx, Slice s) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    cdef int half = 0
    w, v = s.outputs[0], s.outputs[1]
    a = r = load_hermitian(cx, s, 0)
    exponent = normalize(cx, a)
    if settings.is_pencil and a.cols > 0:
        r = load_hermitian(cx, s, 1)
        half = reduce_pencil(cx, a, r)
        exponent += normalize(cx, a) - 2 * half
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
    if v.cols < LARGE:
        polish(cx, v)
    else:
        straighten(cx, v)
    flush(cx, flushed)
    if scales != NULL:
        dither_rows(cx, scales, v)
    if settings.is_pencil and v.cols > 0:
        job = Substitution(r, v, parts(cx, flops(v, v.rows) / 2, v.cols // 16))
        run_parts(cx, job.parts, substitute_part, &job)
        scale_by_two_to(cx, -half, v)
    fix_phases(cx, &v, 1)
    return count


def eigh(
    tuple inputs, tuple outputs, Team team, Method method, str part, double low, double high,
    Py_ssize_t first, Py_ssize_t stop
):
    """outputs: w and v, or no columns of v, for the values of an Interval. Reports their count.

    A second input is the b of a v = b v w.
    """
    settings = EigSettings(ord(part), Interval(low, high, first, stop), len(inputs) > 1)
    return run(solve_eig, &settings, inputs, outputs, team, method, method)
