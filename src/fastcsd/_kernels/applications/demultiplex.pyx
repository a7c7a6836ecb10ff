"""u1 = v exp(i phi) w and u2 = v exp(-i phi) w: the other half of a Shannon step."""

from libc.math cimport M_PI_2, cos, sin

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport CONJ, PLAIN, Mat, store
from ..core.team cimport Context, doubles, flush, mark, release, stage
from ..dense.dither cimport dither, dither_rows, is_repetitive
from ..dense.orthonormal cimport polish
from ..dense.passes cimport take_adjoint
from ..dense.products cimport gemm
from ..dense.tidying cimport settle_basis, settle_phases, snap
from ..eig.unitary cimport unitary_eig
from ..polar.nearest_isometry cimport move_to_isometry


cdef double demultiplex_pair(Context* cx, Mat u1, Mat u2, Mat v, double* phi, Mat w) noexcept nogil:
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


cdef double solve_demultiplex(Context* cx, Slice s) noexcept nogil:
    v, w = s.outputs[0], s.outputs[2]
    if v.cols == 0:
        return 0
    stage(cx, "input")
    u1, u2, phi = load(cx, PLAIN, s.inputs[0]), load(cx, PLAIN, s.inputs[1]), doubles(cx, v.cols)
    distance = demultiplex_pair(cx, u1, u2, v, phi, w)
    store(phi, s.outputs[1])
    return distance


def demultiplex(tuple inputs, tuple outputs, Team team):
    """outputs: v, phi and w, for complex inputs. Reports the larger distance from unitary."""
    return run(solve_demultiplex, NULL, inputs, outputs, team)
