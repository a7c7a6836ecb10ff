"""The 2-by-1 CS decomposition of one slice."""

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, Mat, new, rows, store
from ..core.options cimport Method, Route
from ..core.team cimport Context, doubles, flush, stage
from ..dense.completion cimport complete_basis
from ..dense.dither cimport dither_blocks, is_repetitive
from ..dense.passes cimport copy_all_adjoint
from ..dense.tidying cimport snap
from ..polar.nearest_isometry cimport move_to_isometry
from .factors cimport Factors, dither_factors
from .normal_form cimport settle_column
from .two_by_one cimport two_by_one


cdef double economical_csd(
    Context* cx, Route* route, Mat a, Py_ssize_t p, Factors out
) noexcept nogil:
    """Decompose the partial isometry nearest to a, which is overwritten. Return the distance."""
    dithered = is_repetitive(cx, a)
    if dithered:
        dither_blocks(cx, a, p, a.cols)
    distance = move_to_isometry(cx, a, out.v.cols, False)
    flushed = flush(cx, True)
    two_by_one(cx, route, rows(a, 0, p), rows(a, p, a.rows), out)
    flush(cx, flushed)
    if dithered:
        dither_factors(cx, out)
    return distance


cdef double settled_csd(Context* cx, Route* route, Mat a, Factors out) noexcept nogil:
    """The same in the normal form, with angles in place of the tangents."""
    distance = economical_csd(cx, route, a, out.u1.rows, out)
    stage(cx, "normal form")
    ends, rank = settle_column(cx, out, True), out.v.cols
    complete_basis(cx, out.u1, 0, rank - ends.right)
    complete_basis(cx, out.u2, out.u2.cols - (rank - ends.zero), rank - ends.zero)
    snap(cx, out.u1)
    snap(cx, out.u2)
    snap(cx, out.v)
    return distance


cdef double solve_csd2by1(Context* cx, Slice s) noexcept nogil:
    u1, u2, theta, v1h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3]
    stage(cx, "input")
    out = Factors(u1, u2, new(cx, v1h.type, v1h.cols, v1h.rows), doubles(cx, v1h.rows))
    distance = settled_csd(cx, s.route, load(cx, PLAIN, s.inputs[0]), out)
    store(out.tangents, theta)
    copy_all_adjoint(cx, out.v, v1h)
    return distance


def csd2by1(tuple inputs, tuple outputs, Team team, Method polar, Method eig):
    """outputs: u1, u2, theta, v1h, whose shapes give the rank. Reports the distance."""
    return run(solve_csd2by1, NULL, inputs, outputs, team, polar, eig)
