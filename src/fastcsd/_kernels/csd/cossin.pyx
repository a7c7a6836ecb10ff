"""The complete CS decomposition of one slice."""

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, store
from ..core.options cimport Method
from ..core.team cimport Context, doubles, mark, stage
from ..dense.dither cimport dither_blocks, is_repetitive
from ..polar.nearest_isometry cimport move_to_isometry
from .two_by_two cimport Complete, middle_factor, orientation, two_by_two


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
    two_by_two(cx, s.route, x, before_x, settings.swap_sign, dithered, out)
    store(out.theta, theta)
    if settings.want_middle:
        middle_factor(u1.rows, v1h.rows, theta, settings.swap_sign, s.outputs[5])
    return distance


def csd(
    tuple inputs, tuple outputs, Team team, Method polar, Method eig, bint swap_sign, bint want_u,
    bint want_vh
):
    """outputs: u1, u2, theta, v1h, v2h and, if wanted, a zeroed CS. Reports the distance."""
    settings = CsdSettings(swap_sign, want_u, want_vh, len(outputs) == 6)
    return run(solve_csd, &settings, inputs, outputs, team, polar, eig)
