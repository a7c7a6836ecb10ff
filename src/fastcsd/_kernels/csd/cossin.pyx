"""The complete CS decomposition of one slice."""

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport LANE_ORDER, LONE_HALF, SWAP_SIGN, lane_kernels
from ..core.matrix cimport PLAIN, SMALL_ORDER, Mat, small_room, store
from ..core.options cimport AUTO, Method, Route
from ..core.team cimport Context, Mark, doubles, flush, log, mark, release, stage, take
from ..dense.dither cimport dither_blocks, is_repetitive
from ..dense.tidying cimport snap
from ..polar.nearest_isometry cimport move_to_isometry
from .two_by_two cimport Complete, middle_factor, orientation, two_by_two


cdef bint as_small(Context* cx, Route* route, Mat x, bint swap_sign, Complete out) noexcept nogil:
    """Offer x to the kernel for small equal halves. A sparse x is better served in general."""
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    cdef Py_ssize_t m = x.rows
    if not (route.polar == route.eig == AUTO and 2 * out.u1.rows == 2 * out.v1h.rows == m
            and m <= SMALL_ORDER and not x.type.is_sparse(x, m * m // 4)):
        return False
    start = mark(cx)
    cdef bint solved = x.type.small_csd(
        x, -1 if swap_sign else 1, factors, out.theta, take(cx, 1, small_room(x)))
    release(cx, start)
    if solved:
        log(cx, "split route: %zd distinct angles, in the small kernel", m // 2)
        for i in range(4):
            snap(cx, factors[i])
    return solved


cdef double complete_csd(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, Complete out
) noexcept nogil:
    """As `two_by_two`, for the unitary matrix nearest to x. Return the distance."""
    dithered = is_repetitive(cx, x)
    if dithered:
        p, q = out.u1.rows, out.v1h.rows
        if orientation(out) != PLAIN:
            p, q = q, p
        dither_blocks(cx, x, p, q)
    distance = move_to_isometry(cx, x, x.cols, True)
    flushed = flush(cx, True)
    if dithered or not as_small(cx, route, x, swap_sign, out):
        two_by_two(cx, route, x, before_x, swap_sign, dithered, out)
    flush(cx, flushed)
    return distance


cdef double solve_csd(Context* cx, Slice s) noexcept nogil:
    cdef CsdSettings* settings = <CsdSettings*>s.settings
    u1, u2, theta, v1h, v2h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3], s.outputs[4]
    stage(cx, "input")
    out = Complete(u1, u2, v1h, v2h, doubles(cx, theta.rows), settings.want_u, settings.want_vh)
    before_x = mark(cx)
    x = load(cx, orientation(out), s.inputs[0])
    distance = complete_csd(cx, s.route, x, before_x, settings.swap_sign, out)
    store(out.theta, theta)
    if settings.want_middle:
        middle_factor(u1.rows, v1h.rows, theta, settings.swap_sign, s.outputs[5])
    return distance


cdef Shortcut* csd_shortcut(
    int kind, Py_ssize_t m, Py_ssize_t p, Py_ssize_t q, bint swap_sign, bint lone, Shortcut* room
) noexcept:
    """The lane solver, if it takes this partition."""
    if not 2 * p == 2 * q == m <= 2 * (LONE_HALF if lone else LANE_ORDER):
        return NULL
    lanes = lane_kernels(kind, lone)
    room[0] = Shortcut(lanes.csd, lanes.width, SWAP_SIGN * swap_sign)
    return room


def csd(
    tuple inputs, tuple outputs, Team team, Method polar, Method eig, bint swap_sign, bint want_u,
    bint want_vh
):
    """outputs: u1, u2, theta, v1h, v2h and, if wanted, a zeroed CS. Reports the distance."""
    settings = CsdSettings(swap_sign, want_u, want_vh, len(outputs) == 6)
    cdef Shortcut room
    cdef Shortcut* shortcut = NULL
    if polar == eig == AUTO:
        m, p, q = inputs[0].shape[-1], outputs[0].shape[-1], outputs[3].shape[-1]
        shortcut = csd_shortcut(kind_of(inputs[0]), m, p, q, swap_sign, inputs[0].ndim == 2, &room)
    return run(solve_csd, &settings, inputs, outputs, team, polar, eig, shortcut)
