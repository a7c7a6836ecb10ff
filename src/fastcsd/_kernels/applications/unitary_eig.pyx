"""The eigendecomposition of one unitary slice, in the normal form."""

from libc.math cimport M_PI, sqrt

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, Mat, like, store
from ..core.team cimport Context, doubles, flush, mark, refuse, release, stage
from ..dense.dither cimport dither, dither_columns, dither_rows, is_repetitive
from ..dense.estimates cimport norm_estimate
from ..dense.passes cimport clone, combine_all, take_adjoint
from ..dense.tidying cimport settle_basis, settle_phases
from ..eig.unitary cimport unitary_eig
from ..polar.nearest_isometry cimport move_to_isometry

# A symmetric matrix may differ from its transpose by this many u, plus 6 sqrt(n), and by this many
# times its distance from unitary.
cdef double SKEW = 80
cdef double SKEW_BY_DISTANCE = 8


cdef Mat transpose(Context* cx, Mat a) noexcept nogil:
    b = like(cx, a)
    b.type.gather(a.data, a.ld * a.type.size, a.type.size, PLAIN, b)
    return b


cdef void make_symmetric(Context* cx, Mat given, Mat a) noexcept nogil:
    """Average a, the unitary matrix nearest to the given one, with its transpose; or refuse."""
    other = transpose(cx, a)
    combine_all(cx, -1, a, 1, given)
    distance = norm_estimate(cx, given)
    combine_all(cx, -1, a, 1, other)
    skew = norm_estimate(cx, other)
    if skew > (SKEW + 6 * sqrt(a.cols)) * a.type.roundoff + SKEW_BY_DISTANCE * distance:
        refuse(cx, "{0} is not symmetric: it differs from its transpose by about %.3g", skew)
    combine_all(cx, 0.5, other, 1, a)
    move_to_isometry(cx, a, a.cols, True)


cdef void reflect(Context* cx, bint real, Mat a) noexcept nogil:
    """Dither a on both sides: if `real`, by a real reflection, which keeps it symmetric."""
    if not real:
        dither(cx, NULL, NULL, a)
        return
    for _ in range(2):
        dither_columns(cx, NULL, Mat(a.data, 2 * a.rows, a.cols, 2 * a.ld, a.type.part))
        take_adjoint(cx, a)


cdef double solve_slice(Context* cx, Slice s) noexcept nogil:
    v = s.outputs[1]
    cdef bint real = not v.type.is_complex
    if v.cols == 0:
        return 0
    stage(cx, "input")
    a, phi = load(cx, PLAIN, s.inputs[0]), doubles(cx, v.cols)
    dithered = is_repetitive(cx, a)
    if dithered:
        reflect(cx, real, a)
    start = mark(cx)
    given = clone(cx, a) if real else a
    distance = move_to_isometry(cx, a, a.cols, True)
    if real:
        make_symmetric(cx, given, a)
    release(cx, start)

    stage(cx, "eigenvectors")
    flushed = flush(cx, True)
    vectors = like(cx, a) if real else v
    unitary_eig(cx, a, real, phi, vectors)
    if real:
        v.type.gather(vectors.data, a.type.size, vectors.ld * a.type.size, PLAIN, v)

    stage(cx, "normal form")
    settle_phases(cx, phi, M_PI, v)
    if dithered:
        dither_rows(cx, NULL, v)
    settle_basis(cx, phi, v)
    flush(cx, flushed)
    store(phi, s.outputs[0])
    return distance


def solve(tuple inputs, tuple outputs, Team team):
    """outputs: phi and v, which is real for a symmetric input. Reports the distance."""
    return run(solve_slice, NULL, inputs, outputs, team)
