"""u1 = v exp(i phi) w and u2 = v exp(-i phi) w: the other half of a Shannon step."""

from libc.math cimport M_PI_2, cos, sin

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport LANE_ORDER, LONE_ORDER, Bunch, lane_kernels, lane_room
from ..core.matrix cimport CONJ, PLAIN, Mat, new, real_at, store
from ..core.options cimport AUTO
from ..core.team cimport Context, doubles, flush, mark, release, stage, take
from ..dense.dither cimport dither, dither_rows, is_repetitive
from ..dense.orthonormal cimport polish
from ..dense.passes cimport take_adjoint
from ..dense.products cimport gemm
from ..dense.tidying cimport settle_basis, settle_phases, snap
from ..eig.unitary cimport unitary_eig
from ..polar.nearest_isometry cimport move_to_isometry


cdef double of_any_order(Context* cx, Mat u1, Mat u2, Mat v, double* phi, Mat w) noexcept nogil:
    """For the unitary matrices nearest to u1 and u2, which are overwritten.

    Return the larger distance, negated if it is u2's.
    """
    cdef Mat[2] u = [u1, u2]
    cdef double[2] distances
    cdef bint dithered = is_repetitive(cx, u1) or is_repetitive(cx, u2)
    n, start = v.cols, mark(cx)
    for i in range(2):
        cx.input = i
        if dithered:
            dither(cx, NULL, NULL, u[i])
        distances[i] = move_to_isometry(cx, u[i], n, True)
    cx.input = 0

    stage(cx, "eigenvectors")
    flushed = flush(cx, True)
    gemm(cx, PLAIN, CONJ, 1, u[0], u[1], 0, w)
    unitary_eig(cx, w, False, phi, v)

    stage(cx, "normal form")
    for j in range(n):
        phi[j] /= 2
    settle_phases(cx, phi, M_PI_2, v)
    if dithered:
        dither_rows(cx, NULL, v)
        dither_rows(cx, NULL, u[1])
    settle_basis(cx, phi, v)

    stage(cx, "w")  # as its adjoint, u2^H v exp(-i phi)
    cosines, sines = doubles(cx, n), doubles(cx, n)
    for j in range(n):
        cosines[j], sines[j] = cos(phi[j]), -sin(phi[j])
    gemm(cx, CONJ, PLAIN, 1, u[1], v, 0, w)
    w.type.turn_columns(cosines, sines, w)
    polish(cx, w)
    if dithered:
        dither_rows(cx, NULL, w)
    take_adjoint(cx, w)
    snap(cx, w)
    flush(cx, flushed)
    release(cx, start)
    return distances[0] if distances[0] >= distances[1] else -distances[1]


cdef bint in_one_lane(Context* cx, Mat* u, Mat v, double* phi, Mat w) noexcept nogil:
    cdef Bunch bunch
    start = mark(cx)
    cdef Mat[3] outputs = [v, new(cx, v.type.part, v.cols, 1), w]
    bunch.count, bunch.output_count, bunch.outputs = 1, 3, &outputs[0]
    bunch.work = take(cx, 1, lane_room(v.cols))
    for i in range(2):
        bunch.inputs[i].row_step, bunch.inputs[i].col_step = v.type.size, u[i].ld * v.type.size
        bunch.inputs[i].slices[0] = u[i].data
    for i in range(3):
        bunch.places[i][0] = outputs[i].data
    cdef bint solved = lane_kernels(v.type.kind, True).demultiplex(&bunch, 0)
    if solved:
        for j in range(v.cols):
            phi[j] = real_at(outputs[1], j, 0)
    release(cx, start)
    return solved


cdef void demultiplex_pair(Context* cx, Mat u1, Mat u2, Mat v, double* phi, Mat w) noexcept nogil:
    """For other kernels. u1 and u2 may be overwritten."""
    cdef Mat[2] u = [u1, u2]
    if v.cols > LONE_ORDER or not in_one_lane(cx, u, v, phi, w):
        of_any_order(cx, u1, u2, v, phi, w)


cdef double solve_demultiplex(Context* cx, Slice s) noexcept nogil:
    v, w = s.outputs[0], s.outputs[2]
    if v.cols == 0:
        return 0
    stage(cx, "input")
    u1, u2, phi = load(cx, PLAIN, s.inputs[0]), load(cx, PLAIN, s.inputs[1]), doubles(cx, v.cols)
    distance = of_any_order(cx, u1, u2, v, phi, w)
    store(phi, s.outputs[1])
    return distance


def demultiplex(tuple inputs, tuple outputs, Team team):
    """outputs: v, phi and w, for complex inputs. Reports the larger distance from unitary."""
    cdef bint lone = outputs[0].ndim == 2
    lanes = lane_kernels(kind_of(inputs[0]), lone)
    shortcut = Shortcut(lanes.demultiplex, lanes.width, 0, lane_room(inputs[0].shape[-1]), 0)
    cdef bint is_tiny = inputs[0].shape[-1] <= (LONE_ORDER if lone else LANE_ORDER)
    return run(solve_demultiplex, NULL, inputs, outputs, team, AUTO, AUTO,
               &shortcut if is_tiny else NULL)
