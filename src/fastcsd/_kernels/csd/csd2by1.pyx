"""The 2-by-1 CS decomposition of one slice."""

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, Mat, new, rows, store
from ..core.options cimport Method, Route
from ..core.team cimport Context, doubles, flush, stage
from ..dense.passes cimport copy_all_adjoint
from ..dense.tidying cimport Ends, snap
from ..polar.nearest_isometry cimport move_if_noisy, move_to_isometry
from .end_groups cimport fill_ends
from .factors cimport BlockColumn, Factors, Leeway
from .normal_form cimport complete_left, settle_column
from .two_by_one cimport leeway_for, two_by_one


cdef void economical_csd(
    Context* cx, Route* route, Mat a, Py_ssize_t p, Factors out, bint skips_u
) noexcept nogil:
    """Decompose the partial isometry nearest to a, which is overwritten, in no normal form."""
    move_to_isometry(cx, a, out.v.cols, False)
    flushed = flush(cx, True)
    two_by_one(cx, route, a, p, False, out, Leeway(noise=0, is_rough=False, skips_u=skips_u))
    flush(cx, flushed)


cdef double settled_csd(
    Context* cx, Route* route, Mat a, bint v_leads, bint want_u, Factors out
) noexcept nogil:
    """The same in the normal form, with angles in place of the tangents. Return the distance.

    The form's echelon bases go to v if `v_leads`, and otherwise to u1 and u2. Unless those two
    are wanted, they are mere scratch.
    """
    cdef Py_ssize_t p = out.u1.rows
    admitted = move_if_noisy(cx, a, out.v.cols, False)
    flushed = flush(cx, True)
    c = BlockColumn(a1=rows(a, 0, p), a2=rows(a, p, a.rows), sign=1, f=out, v_leads=v_leads,
                    want_followers=want_u, ends=Ends(0, 0), is_open=False)
    open_ends = two_by_one(cx, route, a, p, False, out, leeway_for(a, admitted, not want_u))
    settle_column(cx, &c, open_ends)
    if c.is_open:
        stage(cx, "groups at the ends")
        fill_ends(cx, &c, 0)
    if want_u:
        stage(cx, "completing U1 and U2")
        complete_left(cx, &c, False, out.u1)
        complete_left(cx, &c, True, out.u2)
        snap(cx, out.u1)
        snap(cx, out.u2)
    snap(cx, out.v)
    flush(cx, flushed)
    return admitted.distance


cdef double solve_csd2by1(Context* cx, Slice s) noexcept nogil:
    u1, u2, theta, v1h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3]
    cdef Py_ssize_t p = (<Py_ssize_t*>s.settings)[0], rest = s.inputs[0].rows - p
    cdef bint want_u = u1.rows + u2.rows > 0
    stage(cx, "input")
    if not want_u:
        u1, u2 = new(cx, u1.type, p, min(p, v1h.rows)), new(cx, u1.type, rest, min(rest, v1h.rows))
    out = Factors(u1, u2, new(cx, v1h.type, v1h.cols, v1h.rows), doubles(cx, v1h.rows))
    distance = settled_csd(cx, s.route, load(cx, PLAIN, s.inputs[0]), True, want_u, out)
    store(out.tangents, theta)
    copy_all_adjoint(cx, out.v, v1h)
    return distance


def csd2by1(tuple inputs, tuple outputs, Team team, Method polar, Method eig, Py_ssize_t p):
    """outputs: u1 and u2, or two empty matrices; theta, whose length is the rank; and v1h.

    Reports the distance.
    """
    return run(solve_csd2by1, &p, inputs, outputs, team, polar, eig)
