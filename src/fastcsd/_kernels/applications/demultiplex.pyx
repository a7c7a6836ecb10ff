"""u1 = v exp(i phi) w and u2 = v exp(-i phi) w: the other half of a Shannon step."""

from libc.math cimport M_PI_2, cos, sin

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport CONJ, PLAIN, ROUNDING, Mat, store
from ..core.team cimport Context, doubles, flush, stage
from ..dense.dither cimport dither, dither_rows, is_repetitive
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish
from ..dense.passes cimport take_adjoint
from ..dense.products cimport gemm
from ..dense.tidying cimport find_groups, merge_angles, new_groups, settle_groups, snap
from ..eig.unitary cimport unitary_eig
from ..polar.nearest_isometry cimport move_to_isometry


cdef void settle_phases(Context* cx, double* phi, Mat v) noexcept nogil:
    """From the angles of u1 u2^H to ascending phi in (-pi/2, pi/2], equal where they are close."""
    n, tolerance = v.cols, ROUNDING * v.type.roundoff
    for j in range(n):
        phi[j] /= 2
        if abs(phi[j]) > M_PI_2 - tolerance:
            phi[j] = M_PI_2
        elif abs(phi[j]) < tolerance:
            phi[j] = 0
    permute_columns(cx, v, sort(cx, phi, n))
    merge_angles(phi, n, tolerance)


cdef double solve_demultiplex(Context* cx, Slice s) noexcept nogil:
    cdef Mat[2] u
    cdef double[2] distances
    cdef bint dithered = False
    v, w, n = s.outputs[0], s.outputs[2], s.outputs[0].cols
    if n == 0:
        return 0
    stage(cx, "input")
    for i in range(2):
        u[i] = load(cx, PLAIN, s.inputs[i])
        dithered = dithered or is_repetitive(cx, u[i])
    for i in range(2):
        cx.input = i
        if dithered:
            dither(cx, NULL, NULL, u[i])
        distances[i] = move_to_isometry(cx, u[i], n, True)
    cx.input = 0

    stage(cx, "eigenvectors")
    phi, flushed = doubles(cx, n), flush(cx, True)
    gemm(cx, PLAIN, CONJ, 1, u[0], u[1], 0, w)
    unitary_eig(cx, w, phi, v)

    stage(cx, "normal form")
    settle_phases(cx, phi, v)
    if dithered:
        dither_rows(cx, NULL, v)
        dither_rows(cx, NULL, u[1])
    groups = new_groups(cx, n)
    settle_groups(cx, groups, find_groups(phi, &v, 1, groups))
    snap(cx, v)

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
    store(phi, s.outputs[1])
    return distances[0] if distances[0] >= distances[1] else -distances[1]


def demultiplex(tuple inputs, tuple outputs, Team team):
    """outputs: v, phi and w, for complex inputs. Reports the larger distance from unitary."""
    return run(solve_demultiplex, NULL, inputs, outputs, team)
