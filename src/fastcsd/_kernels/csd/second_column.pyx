"""V2, and the columns of U1 and U2 that the first block column does not determine."""

from libc.math cimport M_PI_4, cos, sin

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, Mat, columns, flops, rows, trailing
from ..core.team cimport Context, Mark, doubles, release, run_tasks, stage
from ..dense.dither cimport dither_columns, dither_rows, is_repetitive
from ..dense.householder cimport apply_q
from ..dense.orthonormal cimport polish, straighten
from ..dense.passes cimport clone, combine_all, copy_all_adjoint, permute_rows, scale_columns
from ..dense.products cimport gemm
from ..dense.tidying cimport Group, settle_groups, tied_pair
from .end_groups cimport fill_ends
from .factors cimport BlockColumn, Factors, between_ends
from .normal_form cimport complete_left

# V2's columns are the second block column's adjoint times those of U1 and U2. If that block column
# is repetitive, they come from a copy that is dithered on the right, and `finish_v2` undoes that.
ctypedef struct Job:
    Oriented* o
    Mat x12
    Mat x22
    bint is_dithered


cdef void right_vectors(Context* cx, Job* job, Factors f, Mat v2) noexcept nogil:
    """V2 = -sign x12^H U1 S + x22^H U2 C, from the paper's last remark in section 3.

    Either term alone is a multiple of the column, so only the larger one is formed.
    """
    cdef Py_ssize_t count = v2.cols, low = 0
    stage(cx, "V2")
    theta = f.tangents
    while low < count and theta[low] <= M_PI_4:
        low += 1
    gemm(cx, CONJ, PLAIN, 1, job.x22, columns(f.u2, 0, low), 0, columns(v2, 0, low))
    gemm(cx, CONJ, PLAIN, -job.o.first.sign, job.x12, columns(f.u1, low, count), 0,
         columns(v2, low, count))
    factors = doubles(cx, count)
    for j in range(count):
        factors[j] = 1 / (cos(theta[j]) if j < low else sin(theta[j]))
    scale_columns(cx, factors, v2)


cdef void finish_v2(Context* cx, Job* job, Mat v2) noexcept nogil:
    stage(cx, "polish V2")
    # Beside a thin block column, most of V2 is a rotated part of x, with few errors.
    if 2 * job.o.thin.cols <= v2.rows >= crossovers.straighten_v2_from:
        straighten(cx, v2)
    else:
        polish(cx, v2)
    if job.is_dithered:
        dither_rows(cx, NULL, v2)


cdef void for_halves(Context* cx, Job* job, Mark before_x) noexcept nogil:
    """Here U1 and U2 are complete, and V2 takes the echelon bases at the ends."""
    cdef Group[2] groups
    f, ends, v2 = job.o.first.f, job.o.first.ends, job.o.v2
    if not (job.o.want_v2 or ends.zero + ends.right > 0):
        return
    right_vectors(cx, job, f, v2)
    release(cx, before_x)
    finish_v2(cx, job, v2)
    stage(cx, "normal form")
    if ends.zero + ends.right > 0:
        first = v2.cols - ends.right
        groups[0] = tied_pair(columns(v2, 0, ends.zero), columns(f.u2, 0, ends.zero))
        groups[1] = tied_pair(trailing(v2, 0, first), trailing(f.u1, 0, first))
        settle_groups(cx, groups, 2)


cdef void for_open_halves(Context* cx, Job* job, Mark before_x) noexcept nogil:
    """Upside down, the second block column is like the first. Fill the ends of both at once."""
    o = job.o
    cdef BlockColumn[2] both = [o.first, o.first]
    f, ends = o.first.f, o.first.ends
    both[1].a1, both[1].a2 = block_of(o, o.wide, True), block_of(o, o.wide, False)
    both[1].f, both[1].sign = Factors(f.u2, f.u1, o.v2, f.tangents), -o.first.sign
    middle = between_ends(both[1].f, ends).v
    right_vectors(cx, job, between_ends(f, ends), middle)
    finish_v2(cx, job, middle)
    stage(cx, "groups at the ends")
    run_tasks(cx, 2, fill_ends, both, flops(o.v2, o.v2.cols))
    release(cx, before_x)


cdef void complete_side(Context* cx, void* data, ptrdiff_t is_second) noexcept nogil:
    """Complete U1 or U2. The new columns, times x12^H or x22^H, are columns of V2."""
    cdef Job* job = <Job*>data
    o = job.o
    u, x, sign = (o.u2, job.x22, 1.0) if is_second else (o.u1, job.x12, -o.first.sign)
    found = complete_left(cx, &o.first, is_second, u)
    count = found.columns.cols
    if not o.want_v2 or count == 0:
        return
    known = u.cols - count
    v2 = columns(o.v2, 0, count) if is_second else trailing(o.v2, 0, o.v2.cols - count)
    if found.order != NULL and known <= crossovers.v2_by_reflectors_share * u.cols:
        permute_rows(cx, found.order, x)
        apply_q(cx, CONJ, found.q, x)
        copy_all_adjoint(cx, rows(x, known, x.rows), v2)
        if sign < 0:
            combine_all(cx, -1, v2, 0, v2)
    else:
        gemm(cx, CONJ, PLAIN, sign, x, found.columns, 0, v2)


cdef void for_unequal_blocks(Context* cx, Job* job, Mark before_x) noexcept nogil:
    """Here the columns of U1 at pi/2 and of U2 at 0 join the completions."""
    o = job.o
    cdef Py_ssize_t p = o.u1.rows, m = p + o.u2.rows, q = o.first.f.v.cols
    if o.first.is_open:
        stage(cx, "groups at the ends")
        fill_ends(cx, &o.first, 0)
    if o.want_v2:
        middle, first = between_ends(o.first.f, o.first.ends), m - p - q + o.first.ends.zero
        right_vectors(cx, job, middle, columns(o.v2, first, first + middle.v.cols))
    stage(cx, "completing U1 and U2")
    # Side by side only if they are of like size; else each gets the whole team.
    run_tasks(cx, 2, complete_side, job, flops(o.u1, 4 * q) if m < 3 * p < 2 * m else 0)
    release(cx, before_x)
    if o.want_v2:
        finish_v2(cx, job, o.v2)


cdef void second_column(Context* cx, Oriented* o, Mark before_x) noexcept nogil:
    """The first block column is in the normal form. The second is overwritten."""
    cdef bint is_dithered = is_repetitive(cx, o.wide)
    wide = clone(cx, o.wide) if is_dithered else o.wide
    if is_dithered:
        dither_columns(cx, NULL, wide)
    job = Job(o=o, x12=block_of(o, wide, False), x22=block_of(o, wide, True),
              is_dithered=is_dithered)
    if o.wide.cols != o.thin.cols:
        for_unequal_blocks(cx, &job, before_x)
    elif o.first.is_open:
        for_open_halves(cx, &job, before_x)
    else:
        for_halves(cx, &job, before_x)
