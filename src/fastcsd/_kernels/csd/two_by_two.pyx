"""The complete decomposition for any partition. `two_by_two`, at the end, lists its steps."""

from ..core.matrix cimport CONJ, PLAIN, Mat, Op, columns, flops, trailing
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, Mark, flush, run_tasks, stage
from ..dense.orthonormal cimport polish_if_needed
from ..dense.passes cimport take_adjoint
from ..dense.tidying cimport Ends, snap
from ..polar.nearest_isometry cimport move_if_noisy
from .factors cimport BlockColumn, Complete, Factors
from .normal_form cimport settle_column, settle_theta
from .second_column cimport Oriented, block_of, second_column
from .shortcuts cimport as_permutation, by_shortcut
from .two_by_one cimport leeway_for, two_by_one

ctypedef struct Finish:
    Complete out
    bint polishes_u


cdef Op orientation(Complete out) noexcept nogil:
    """Whether two_by_two wants x or its adjoint."""
    down, across = min(out.u1.rows, out.u2.rows), min(out.v1h.rows, out.v2h.rows)
    return CONJ if down <= across and out.u1.rows != out.u2.rows else PLAIN


cdef Oriented orient(Mat x, bint swap_sign, Complete out) noexcept nogil:
    """Taking the adjoint, or reversing the order of both block rows and block columns, keeps the
    angles and the form of D but for its sign. Between them they make the first block column the
    thinnest of the four sizes."""
    cdef Oriented o
    cdef bint is_adjoint = orientation(out) == CONJ
    u1, u2, v1, v2 = out.u1, out.u2, out.v1h, out.v2h
    if is_adjoint:
        u1, u2, v1, v2 = v1, v2, u1, u2
    o.p, o.is_reversed = u1.rows, v2.rows < v1.rows
    o.thin, o.wide = columns(x, 0, v1.rows), trailing(x, 0, v1.rows)
    if o.is_reversed:
        o.thin, o.wide, u1, u2, v1, v2 = o.wide, o.thin, u2, u1, v2, v1
    o.u1, o.u2, o.v2, o.want_v2 = u1, u2, v2, out.want_u if is_adjoint else out.want_vh
    q = v1.rows
    o.first = BlockColumn(
        a1=block_of(&o, o.thin, False), a2=block_of(&o, o.thin, True),
        sign=-1 if swap_sign ^ is_adjoint ^ o.is_reversed else 1,
        f=Factors(columns(u1, 0, q), trailing(u2, 0, u2.cols - q), v1, out.theta),
        v_leads=not is_adjoint, want_followers=out.want_u or q < v2.rows, ends=Ends(0, 0),
        is_open=False)
    return o


cdef void finish_factor(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """The last step of the normal form. V1 and V2 have been held as columns until now."""
    cdef Finish* job = <Finish*>data
    cdef Mat[4] factors = [job.out.u1, job.out.u2, job.out.v1h, job.out.v2h]
    if not (job.out.want_u if index < 2 else job.out.want_vh):
        return
    if index >= 2:
        take_adjoint(cx, factors[index])
    elif job.polishes_u:
        polish_if_needed(cx, factors[index])
    snap(cx, factors[index])


cdef double two_by_two(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, Complete out
) noexcept nogil:
    """Decompose the unitary matrix nearest to X, and return the distance.

    x is op(X) for the op of `orientation`, and out's shapes give the partition. x is overwritten,
    and to lower the peak its scratch is released as soon as it is spent.
    """
    cdef bint is_default = route.polar == route.eig == AUTO, angles_only
    if is_default and as_permutation(cx, x, swap_sign, out):
        return 0

    # 1. Admit the input, or move it to the nearest unitary matrix.
    admitted = move_if_noisy(cx, x, x.cols, True)
    flushed = flush(cx, True)
    if is_default and by_shortcut(cx, x, orientation(out), before_x, swap_sign, out):
        flush(cx, flushed)
        return admitted.distance

    # 2. Orient it.
    o = orient(x, swap_sign, out)

    # 3. Find V1, and from it the left vectors and the angles. No dither is left on them.
    angles_only = not (out.want_u or out.want_vh)
    open_ends = two_by_one(
        cx, route, o.thin, o.p, o.is_reversed, o.first.f, leeway_for(x, admitted, angles_only))
    if angles_only:
        settle_theta(o.first.f)
    else:
        # 4. Bring those to the normal form.
        settle_column(cx, &o.first, open_ends)

        # 5. Fill in the groups at the ends, V2, and the rest of U1 and U2.
        second_column(cx, &o, before_x)

        # 6. Clear the noise.
        stage(cx, "last steps")
        job = Finish(out=out, polishes_u=o.first.is_open and o.thin.cols == o.wide.cols)
        run_tasks(cx, 4, finish_factor, &job, flops(o.u1, o.u1.cols) if job.polishes_u else 0)
    flush(cx, flushed)
    return admitted.distance
