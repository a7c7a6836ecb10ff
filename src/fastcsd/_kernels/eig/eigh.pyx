"""The Hermitian eigenproblem of one slice."""

from libc.math cimport INFINITY, isfinite

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport HERMITIAN, UPPER, fits_lanes, lane_kernels, lane_room
from ..core.matrix cimport PLAIN, Mat, columns, rows, set_real, store
from ..core.options cimport AUTO, Interval, Method
from ..core.team cimport NOT_FINITE, Context, doubles, fail, refuse
from ..dense.echelon cimport fix_phases
from ..dense.passes cimport largest_entry, mirror_lower, normalize, take_adjoint
from .finite_part cimport finite_part
from .graded_eig cimport any_eig
from .hermitian cimport excess_asymmetry
from .pencil cimport Overlap, balance, factor_overlap, restore_units
from .plain_eig cimport Problem

ctypedef struct EigSettings:
    char part  # the triangle to read: L, U, or B for both
    bint checks_unread  # the other triangle must be finite too
    Interval wanted
    int type  # as in LAPACK: 1 for a v = w b v, 2 for a b v = w v, 3 for b a v = w v; 0 without b
    double rcond  # or -1
    double noise  # the share of b's largest eigenvalue that its rounding errors may reach


cdef Mat load_hermitian(Context* cx, Slice s, int index) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    cx.input, a = index, load(cx, PLAIN, s.inputs[index])
    if settings.part == b"U":
        take_adjoint(cx, a)
    if not settings.checks_unread:
        mirror_lower(cx, a)
    if not isfinite(largest_entry(cx, a)):
        fail(cx, NOT_FINITE, "", 0)
    if settings.part == b"B" and (asymmetry := excess_asymmetry(cx, a, a.cols)):
        refuse(cx, "{0} is not Hermitian: |a - a^H| / |a| is %.3g. Use eigh to read one triangle",
               asymmetry)
    if settings.checks_unread:
        mirror_lower(cx, a)
    cx.input = 0
    return a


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
