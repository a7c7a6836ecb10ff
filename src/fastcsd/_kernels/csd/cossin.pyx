"""The complete CS decomposition of one slice."""

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport LANE_ORDER, LONE_HALF, SWAP_SIGN, lane_kernels, lane_room
from ..core.crossovers cimport crossovers
from ..core.matrix cimport PLAIN, SMALL_ORDER, Mat, block, small_room, store
from ..core.options cimport AUTO, Method, Route
from ..core.team cimport Context, Mark, doubles, flush, indices, log, mark, release, stage, take
from ..dense.dither cimport dither_blocks, is_repetitive
from ..dense.tidying cimport snap
from ..polar.nearest_isometry cimport move_if_noisy
from .two_by_two cimport Complete, middle_factor, orientation, two_by_two


cdef bint as_monomial(Context* cx, Mat x, bint swap_sign, Complete out) noexcept nogil:
    """For equal halves: whether x is a permutation with phases, whose factors can be read off."""
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    start = mark(cx)
    cdef bint solved = x.type.monomial_csd(
        x, -1 if swap_sign else 1, factors, out.theta, indices(cx, 2 * x.rows))
    release(cx, start)
    if solved:
        log(cx, "the input is a permutation with phases")
    return solved


cdef bint as_small(Context* cx, Mat x, bint swap_sign, Complete out) noexcept nogil:
    """Offer x to the kernel for small equal halves."""
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    start = mark(cx)
    cdef bint solved = x.type.small_csd(
        x, -1 if swap_sign else 1, factors, out.theta, take(cx, 1, small_room(x)))
    release(cx, start)
    if not solved:
        log(cx, "fallback: the small kernel did not converge, taking the general route")
        return False
    log(cx, "split route: %zd angles, in the small kernel", x.rows // 2)
    for i in range(4):
        snap(cx, factors[i])
    return True


cdef double complete_csd(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, Complete out
) noexcept nogil:
    """As `two_by_two`, for the unitary matrix nearest to x. Return the distance."""
    cdef Py_ssize_t m = x.rows, n = m // 2
    cdef bint has_halves = 2 * out.u1.rows == 2 * out.v1h.rows == m
    cdef bint is_plain = has_halves and route.polar == route.eig == AUTO
    if is_plain and crossovers.permutations and as_monomial(cx, x, swap_sign, out):
        return 0
    # The general route only copies the blocks of a block-diagonal matrix.
    cdef bint is_small = is_plain and crossovers.small_kernel and m <= SMALL_ORDER and not (
        m > SMALL_ORDER // 4 and x.type.is_sparse(block(x, n, 0, n, n), 0))
    cdef bint dithered = not is_small and is_repetitive(cx, x)  # its sums are short
    if dithered:
        p, q = out.u1.rows, out.v1h.rows
        if orientation(out) != PLAIN:
            p, q = q, p
        dither_blocks(cx, x, p, q)
    admitted = move_if_noisy(cx, x, x.cols, True)
    flushed = flush(cx, True)
    if not (is_small and as_small(cx, x, swap_sign, out)):
        two_by_two(cx, route, x, before_x, swap_sign, dithered, admitted, out)
    flush(cx, flushed)
    return admitted.distance


cdef void store_angles(Complete out, CsdSettings* settings, Mat* outputs) noexcept nogil:
    """Write theta and, if it is wanted, CS."""
    store(out.theta, outputs[2])
    if settings.want_middle:
        middle_factor(out.u1.rows, out.v1h.rows, outputs[2], settings.swap_sign, outputs[5])


cdef double solve_csd(Context* cx, Slice s) noexcept nogil:
    cdef CsdSettings* settings = <CsdSettings*>s.settings
    u1, u2, theta, v1h, v2h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3], s.outputs[4]
    stage(cx, "input")
    out = Complete(u1, u2, v1h, v2h, doubles(cx, theta.rows), settings.want_u, settings.want_vh)
    before_x = mark(cx)
    x = load(cx, orientation(out), s.inputs[0])
    distance = complete_csd(cx, s.route, x, before_x, settings.swap_sign, out)
    store_angles(out, settings, s.outputs)
    return distance


cdef Shortcut* csd_shortcut(
    int kind, Py_ssize_t m, Py_ssize_t p, Py_ssize_t q, bint swap_sign, bint lone, Shortcut* room
) noexcept:
    """The lane solver, if it takes this partition."""
    if not 2 * p == 2 * q == m <= 2 * (LONE_HALF if lone else LANE_ORDER):
        return NULL
    lanes = lane_kernels(kind, lone)
    room[0] = Shortcut(lanes.csd, lanes.width, SWAP_SIGN * swap_sign, lane_room(p), 0)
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
