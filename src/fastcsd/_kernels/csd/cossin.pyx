"""The complete CS decomposition of one slice."""

from libc.math cimport M_PI_2, cos, sin

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport LANE_ORDER, LONE_HALF, SWAP_SIGN, lane_kernels, lane_room
from ..core.matrix cimport Mat, block, is_single, real_at, set_real, shift_diagonal, store
from ..core.options cimport AUTO, Method
from ..core.team cimport Context, doubles, mark, stage
from .two_by_two cimport Complete, orientation, two_by_two


cdef void middle_factor(
    Py_ssize_t p, Py_ssize_t q, Mat theta, bint swap_sign, Mat d
) noexcept nogil:
    """Write the nonzero entries of scipy.linalg.cossin's CS into a zero matrix."""
    cdef Py_ssize_t m = d.rows, r = theta.rows
    cdef Py_ssize_t n11 = min(p, q) - r, n12 = min(p, m - q) - r
    cdef Py_ssize_t n21 = min(m - p, q) - r, n22 = min(m - p, m - q) - r
    cdef double sign = -1 if swap_sign else 1
    cdef double quarter_turn = <float>M_PI_2 if is_single(d.type) else M_PI_2  # as theta holds it
    shift_diagonal(block(d, 0, 0, n11, n11), 1)
    shift_diagonal(block(d, p, q, n22, n22), 1)
    shift_diagonal(block(d, p - n12, m - n12, n12, n12), -sign)
    shift_diagonal(block(d, m - n21, q - n21, n21, n21), sign)
    for j in range(r):
        angle = real_at(theta, j, 0)
        cosine = 0 if abs(angle) == quarter_turn else cos(angle)
        sine = 0 if angle == 2 * quarter_turn else sign * sin(angle)
        set_real(d, n11 + j, n11 + j, cosine)
        set_real(d, p + n22 + j, q + n22 + j, cosine)
        set_real(d, n11 + j, q + n22 + j, -sine)
        set_real(d, p + n22 + j, n11 + j, sine)


cdef void store_angles(Complete out, CsdSettings* settings, Mat* outputs) noexcept nogil:
    """Write theta and, if it is wanted, CS."""
    store(out.theta, outputs[2])
    if settings.want_middle:
        middle_factor(out.u1.rows, out.v1h.rows, outputs[2], settings.swap_sign, outputs[5])


cdef double solve_csd(Context* cx, Slice s) noexcept nogil:
    cdef CsdSettings* settings = <CsdSettings*>s.settings
    u1, u2, theta, v1h, v2h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3], s.outputs[4]
    stage(cx, "input")
    out = Complete(u1=u1, u2=u2, v1h=v1h, v2h=v2h, theta=doubles(cx, theta.rows),
                   want_u=settings.want_u, want_vh=settings.want_vh)
    before_x = mark(cx)
    x = load(cx, orientation(out), s.inputs[0])
    distance = two_by_two(cx, s.route, x, before_x, settings.swap_sign, out)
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
    settings = CsdSettings(
        swap_sign=swap_sign, want_u=want_u, want_vh=want_vh, want_middle=len(outputs) == 6)
    cdef Shortcut room
    cdef Shortcut* shortcut = NULL
    if polar == eig == AUTO:
        m, p, q = inputs[0].shape[-1], outputs[0].shape[-1], outputs[3].shape[-1]
        shortcut = csd_shortcut(kind_of(inputs[0]), m, p, q, swap_sign, inputs[0].ndim == 2, &room)
    return run(solve_csd, &settings, inputs, outputs, team, polar, eig, shortcut)
