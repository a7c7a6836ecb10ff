"""The 2-by-1 CS decomposition of one slice."""

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, Mat, new, rows, store
from ..core.options cimport Method, Route
from ..core.team cimport Context, doubles, flush, stage
from ..dense.completion cimport complete_basis
from ..dense.dither cimport dither_blocks, is_repetitive
from ..dense.orthonormal cimport polish_if_needed
from ..dense.passes cimport copy_all_adjoint
from ..dense.tidying cimport Ends, snap
from ..polar.nearest_isometry cimport move_if_noisy, move_to_isometry
from .end_groups cimport BlockColumn, fill_ends
from .factors cimport Factors, between_ends, dither_factors, leeway_for
from .normal_form cimport settle_column, settle_theta
from .two_by_one cimport open_two_by_one, two_by_one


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
    cdef Py_ssize_t p = out.u1.rows, rank = out.v.cols
    a1, a2 = rows(a, 0, p), rows(a, p, a.rows)
    dithered = is_repetitive(cx, a)
    if dithered:
        dither_blocks(cx, a, p, a.cols)
    admitted = move_if_noisy(cx, a, rank, False)
    flushed = flush(cx, True)
    gaps = open_two_by_one(cx, route, a1, a2, out, leeway_for(a, admitted, False))
    cdef bint is_open = gaps.zero + gaps.right > 0
    if dithered:
        dither_factors(cx, between_ends(out, gaps))
    stage(cx, "normal form")
    ends = settle_theta(out)
    if is_open:
        settle_column(cx, between_ends(out, ends), Ends(0, 0), True)
        stage(cx, "groups at the ends")
        if dithered:
            dither_blocks(cx, a, p, a.cols)
        column = BlockColumn(a1, a2, 1, out, ends, True, True)
        fill_ends(cx, &column, 0)
    else:
        settle_column(cx, out, ends, True)
    stage(cx, "completing U1 and U2")
    for i in range(2):
        u, known = (out.u2, rank - ends.zero) if i else (out.u1, rank - ends.right)
        complete_basis(cx, u, u.cols - known if i else 0, known)
        if is_open and known == u.cols:
            polish_if_needed(cx, u)
        snap(cx, u)
    snap(cx, out.v)
    flush(cx, flushed)
    return admitted.distance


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
