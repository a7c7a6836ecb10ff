"""The split route's last step: each U is its block times V, and the lengths give the angles."""

from ..core.matrix cimport CONJ, PLAIN, Mat, columns, flops, trailing
from ..core.team cimport Context, doubles, mark, release, run_tasks, stage
from ..dense.bases cimport ordered_qr, project_off
from ..dense.passes cimport clone, column_lengths, copy_all, reverse_columns
from ..dense.products cimport gemm, product
from ..dense.tidying cimport Ends
from .factors cimport RightVectors, Split, between_ends, mean_of

# Each column has rounding errors along an open group's left vectors. Polishing would pass them on
# to the group, divided by the column's length. So they are taken off any column shorter than this.
cdef double SHORT = 0.7
# That leaves the errors times the input's defect, which matters in a column below this many u.
cdef double VERY_SHORT = 1000

# One block's share of the work. For the sine block, columns come shortest first.
ctypedef struct Side:
    Mat a
    Mat v
    Mat u
    double* lengths
    bint is_sine
    Py_ssize_t zeros  # how many of v's columns it takes to nothing but rounding error
    bint is_long_on_group  # whether it has singular values of 1 for an open group
    bint wants_u


cdef void avoid_group(Context* cx, Side* side, Mat y) noexcept nogil:
    """Project y's short columns, which come last, off the open group's left vectors.

    The projector on those is a (I - v v^H) a^H.
    """
    cdef Py_ssize_t first = 0
    column_lengths(cx, y, side.lengths)
    for again in range(2):
        bound = VERY_SHORT * y.type.roundoff if again else SHORT
        while first < y.cols and side.lengths[first] >= bound:
            first += 1
        if first == y.cols:
            return
        start = mark(cx)
        back = product(cx, CONJ, PLAIN, side.a, trailing(y, 0, first))
        project_off(cx, side.v, back)
        gemm(cx, PLAIN, PLAIN, -1, side.a, back, 1, trailing(y, 0, first))
        release(cx, start)


cdef void one_side(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Side* side = <Side*>data + index
    cdef Py_ssize_t known = side.v.cols - side.zeros, first = side.zeros if side.is_sine else 0
    gemm(cx, PLAIN, PLAIN, 1, side.a, columns(side.v, first, first + known), 0,
         columns(side.u, first, first + known))
    if side.is_sine:
        reverse_columns(cx, side.u)
    if side.is_long_on_group:
        avoid_group(cx, side, columns(side.u, 0, known))
    ordered_qr(cx, side.u, known, side.lengths, side.wants_u, in_shares=True)
    if side.is_sine and side.wants_u:
        reverse_columns(cx, side.u)


cdef Ends left_vectors(Context* cx, Split job, RightVectors found) noexcept nogil:
    """Fill job.out, but for the open groups, whose sizes are returned."""
    cdef Side[2] sides
    v, left_out = found.v, found.left_out
    cdef Py_ssize_t count = v.cols
    open_ends = Ends(left_out.right, left_out.zero) if job.sine_is_first else left_out
    out = between_ends(job.out, open_ends)
    if count == 0:
        return open_ends
    stage(cx, "U1 and U2")
    start = mark(cx)
    if v.data != out.v.data:
        copy_all(cx, clone(cx, v), out.v)
        release(cx, start)
    u1, u2 = (out.u2, out.u1) if job.sine_is_first else (out.u1, out.u2)
    sides[0] = Side(a=job.cosine, v=out.v, u=u1, lengths=doubles(cx, count), is_sine=False,
                    zeros=found.zeros.right, is_long_on_group=left_out.zero > 0,
                    wants_u=not job.leeway.skips_u)
    sides[1] = Side(a=job.sine, v=out.v, u=u2, lengths=doubles(cx, count), is_sine=True,
                    zeros=found.zeros.zero, is_long_on_group=left_out.right > 0,
                    wants_u=not job.leeway.skips_u)
    run_tasks(cx, 2, one_side, sides, 2 * (flops(u1, v.rows) + flops(u2, v.rows)))
    for j in range(count):
        cosine, sine = sides[0].lengths[j], sides[1].lengths[count - 1 - j]
        out.tangents[j] = cosine / sine if job.sine_is_first else sine / cosine
    if found.has_one_angle:
        mean = mean_of(out.tangents, count)
        for j in range(count):
            out.tangents[j] = mean
    release(cx, start)
    return open_ends
