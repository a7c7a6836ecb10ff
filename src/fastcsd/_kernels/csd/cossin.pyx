"""The compiled entry points of the decompositions. Each fills arrays that its caller made."""

from libc.math cimport isfinite, sqrt

from ..bridge.driver cimport Slice, load, run
from ..core.matrix cimport (
    PLAIN, Mat, adjoint, clone, columns, combine, copy_adjoint, frobenius, new, normalize, rows,
    set_real)
from ..core.options cimport Interval
from ..core.team cimport (
    NOT_FINITE, NOT_HERMITIAN, OVERFLOWED, Context, doubles, fail, mark, release, stage)
from ..dense.dither cimport dither, dither_columns, dither_rows, is_repetitive
from ..dense.orthonormal cimport polish
from ..eig.hermitian cimport scaled_eig
from ..polar.nearest_isometry cimport move_to_isometry
from ..polar.polar_factor cimport polar_decomposition
from .factors cimport Factors
from .two_by_one cimport two_by_one
from .two_by_two cimport Complete, middle_factor, orientation, two_by_two

# eig takes a relative asymmetry of this many u, times sqrt(n), for rounding error.
cdef double ASYMMETRY = 100

ctypedef struct PolarSettings:
    bint left
    bint canonical

ctypedef struct EigSettings:
    char part  # the triangle to read: L, U, or B for both
    Interval wanted


cdef void store(const double* values, Mat vector) noexcept nogil:
    for j in range(vector.rows):
        set_real(vector, j, 0, values[j])


cdef void dither_blocks(Context* cx, Mat x, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
    dither_rows(cx, rows(x, 0, p))
    dither_rows(cx, rows(x, p, x.rows))
    dither_columns(cx, columns(x, 0, q))
    dither_columns(cx, columns(x, q, x.cols))


cdef double solve_csd(Context* cx, Slice s) noexcept nogil:
    cdef CsdSettings* settings = <CsdSettings*>s.settings
    u1, u2, theta, v1h, v2h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3], s.outputs[4]
    stage(cx, "input")
    out = Complete(u1, u2, v1h, v2h, doubles(cx, theta.rows), settings.want_u, settings.want_vh)
    op, before_x = orientation(out), mark(cx)
    x = load(cx, op, s.inputs[0])
    dithered = is_repetitive(cx, x)
    if dithered:
        p, q = (u1.rows, v1h.rows) if op == PLAIN else (v1h.rows, u1.rows)
        dither_blocks(cx, x, p, q)
    distance = move_to_isometry(cx, x, x.cols, True)
    two_by_two(cx, s.route, x, before_x, settings.swap_sign, out)
    if dithered and settings.want_u:
        dither_rows(cx, u1)
        dither_rows(cx, u2)
    if dithered and settings.want_vh:
        dither_columns(cx, v1h)
        dither_columns(cx, v2h)
    store(out.theta, theta)
    if settings.want_middle:
        middle_factor(u1.rows, v1h.rows, theta, settings.swap_sign, s.outputs[5])
    return distance


def csd(x, tuple outputs, bint swap_sign, bint want_u, bint want_vh, tuple methods, tuple team):
    """outputs: u1, u2, theta, v1h, v2h and, if wanted, a zeroed CS. Returns the distance."""
    settings = CsdSettings(swap_sign, want_u, want_vh, len(outputs) == 6)
    return run(solve_csd, &settings, (x,), outputs, methods, team)


cdef double solve_csd2by1(Context* cx, Slice s) noexcept nogil:
    u1, u2, theta, v1h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3]
    stage(cx, "input")
    a = load(cx, PLAIN, s.inputs[0])
    v = new(cx, a.type, v1h.cols, v1h.rows)
    dithered = is_repetitive(cx, a)
    if dithered:
        dither_blocks(cx, a, u1.rows, a.cols)
    distance = move_to_isometry(cx, a, v.cols, False)
    out = Factors(u1, u2, v, doubles(cx, v.cols))
    two_by_one(cx, s.route, rows(a, 0, u1.rows), rows(a, u1.rows, a.rows), out)
    store(out.theta, theta)
    copy_adjoint(v, v1h)
    if dithered:
        dither_rows(cx, u1)
        dither_rows(cx, u2)
        dither_columns(cx, v1h)
    return distance


def csd2by1(a, tuple outputs, tuple methods, tuple team):
    """outputs: u1, u2, theta, v1h, whose shapes give the rank. Returns the distance."""
    return run(solve_csd2by1, NULL, (a,), outputs, methods, team)


cdef double solve_polar(Context* cx, Slice s) noexcept nogil:
    cdef PolarSettings* settings = <PolarSettings*>s.settings
    polar_decomposition(cx, s.route, load(cx, PLAIN, s.inputs[0]), settings.left,
                        settings.canonical, s.outputs[0], s.outputs[1])
    return 0


def polar(a, u, p, bint left, bint canonical, int method, tuple team):
    """a = u p, or p u if `left`."""
    settings = PolarSettings(left, canonical)
    return run(solve_polar, &settings, (a,), (u, p), (method, method), team)


cdef void require_hermitian(Context* cx, Mat a) noexcept nogil:
    start = mark(cx)
    scaled = clone(cx, a)
    normalize(cx, scaled)
    skew = adjoint(cx, scaled)
    combine(1, scaled, -1, skew)
    if frobenius(skew) > ASYMMETRY * sqrt(a.cols) * a.type.roundoff * frobenius(scaled):
        fail(cx, NOT_HERMITIAN, "", frobenius(skew) / frobenius(scaled))
    release(cx, start)


cdef double solve_eig(Context* cx, Slice s) noexcept nogil:
    cdef EigSettings* settings = <EigSettings*>s.settings
    w, v = s.outputs[0], s.outputs[1]
    a = load(cx, PLAIN, s.inputs[0])
    if not isfinite(a.type.largest(a)):
        fail(cx, NOT_FINITE, "", 0)
    if settings.part == b"B":
        require_hermitian(cx, a)
    elif settings.part == b"U":
        a.type.adjoint_in_place(a)
    a.type.mirror_lower(a)
    exponent = normalize(cx, a)
    dithered = is_repetitive(cx, a)
    if dithered:
        dither(cx, a)
        a.type.hermitian_part(a)
    values = doubles(cx, a.cols)
    count = scaled_eig(cx, s.route.eig, a, exponent, settings.wanted, values, v)
    w, v = rows(w, 0, count), columns(v, 0, min(count, v.cols))
    store(values, w)
    if not isfinite(w.type.largest(w)):
        fail(cx, OVERFLOWED, "an eigenvalue", 0)
    polish(cx, v)
    if dithered:
        dither_rows(cx, v)
    return count


def eig(a, w, v, str part, double low, double high, int method, tuple team):
    """The eigenpairs in (low, high]; values alone if v has no columns. Returns their count."""
    settings = EigSettings(ord(part), Interval(low, high))
    return run(solve_eig, &settings, (a,), (w, v), (method, method), team)
