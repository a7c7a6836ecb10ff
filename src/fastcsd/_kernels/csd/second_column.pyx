"""V2, and the columns of U1 and U2 that the first block column does not determine."""

from libc.math cimport M_PI_4, cos, sin

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, Mat, columns, flops, rows, trailing
from ..core.team cimport Context, Mark, doubles, release, run_tasks, stage
from ..dense.dither cimport dither_columns, dither_rows
from ..dense.householder cimport apply_q
from ..dense.orthonormal cimport polish, polish_if_needed, straighten
from ..dense.passes cimport combine_all, copy_all_adjoint, permute_rows, scale_columns
from ..dense.products cimport gemm
from ..dense.tidying cimport Group, settle_groups, tied_pair
from .end_groups cimport fill_ends
from .factors cimport BlockColumn, Factors, between_ends
from .normal_form cimport complete_left


cdef void right_vectors(Context* cx, SecondColumn* job, Factors f, Mat v2) noexcept nogil:
    """V2 = -sign x12^H U1 S + x22^H U2 C, from the paper's last remark in section 3.

    Either term alone is a multiple of the column, so only the larger one is formed.
    """
    cdef Py_ssize_t count = v2.cols, low = 0
    stage(cx, "V2")
    theta = f.tangents
    while low < count and theta[low] <= M_PI_4:
        low += 1
    gemm(cx, CONJ, PLAIN, 1, job.x22, columns(f.u2, 0, low), 0, columns(v2, 0, low))
    gemm(cx, CONJ, PLAIN, -job.first.sign, job.x12, columns(f.u1, low, count), 0,
         columns(v2, low, count))
    factors = doubles(cx, count)
    for j in range(count):
        factors[j] = 1 / (cos(theta[j]) if j < low else sin(theta[j]))
    scale_columns(cx, factors, v2)


cdef void polish_v2(Context* cx, SecondColumn* job, Mat v2) noexcept nogil:
    stage(cx, "polish V2")
    if crossovers.straighten_v2 and 2 * job.first.f.v.cols <= v2.rows:  # then most of V2 is a rotated part of x, with few errors
        straighten(cx, v2)
    else:
        polish(cx, v2)
    if job.dithered:
        dither_rows(cx, NULL, v2)


cdef void for_halves(Context* cx, SecondColumn* job, Mark before_x) noexcept nogil:
    """Here U1 and U2 are complete, and V2 takes the echelon bases at the ends."""
    cdef Group[2] groups
    f, ends, v2 = job.first.f, job.first.ends, job.v2
    if not (job.want_v2 or ends.zero + ends.right > 0):
        return
    right_vectors(cx, job, f, v2)
    release(cx, before_x)
    polish_v2(cx, job, v2)
    stage(cx, "normal form")
    if ends.zero + ends.right > 0:
        first = v2.cols - ends.right
        groups[0] = tied_pair(columns(v2, 0, ends.zero), columns(f.u2, 0, ends.zero))
        groups[1] = tied_pair(trailing(v2, 0, first), trailing(f.u1, 0, first))
        settle_groups(cx, groups, 2)


cdef void for_open_halves(Context* cx, SecondColumn* job, Mark before_x) noexcept nogil:
    """With its blocks exchanged, the second block column is like the first. Fill both at once."""
    cdef BlockColumn[2] both = [job.first, job.first]
    f, ends = job.first.f, job.first.ends
    both[1].a1, both[1].a2, both[1].sign = job.x22, job.x12, -job.first.sign
    both[1].f = Factors(f.u2, f.u1, job.v2, f.tangents)
    middle = between_ends(both[1].f, ends).v
    right_vectors(cx, job, between_ends(f, ends), middle)
    polish_v2(cx, job, middle)
    if job.dithered:
        dither_columns(cx, NULL, job.x12)
        dither_columns(cx, NULL, job.x22)
    stage(cx, "groups at the ends")
    if job.first.is_open:
        run_tasks(cx, 2, fill_ends, both, flops(job.v2, job.v2.cols))
    elif ends.zero + ends.right > 0:
        fill_ends(cx, both, 1)
        polish_if_needed(cx, f.u1)
        polish_if_needed(cx, f.u2)
    release(cx, before_x)


cdef void complete_side(Context* cx, void* data, ptrdiff_t is_second) noexcept nogil:
    """Complete U1 or U2. The new columns, times x12^H or x22^H, are columns of V2."""
    cdef SecondColumn* job = <SecondColumn*>data
    u, x, sign = (job.u2, job.x22, 1.0) if is_second else (job.u1, job.x12, -job.first.sign)
    found = complete_left(cx, &job.first, is_second, u)
    count = found.columns.cols
    if not job.want_v2 or count == 0:
        return
    known = u.cols - count
    v2 = columns(job.v2, 0, count) if is_second else trailing(job.v2, 0, job.v2.cols - count)
    if found.order != NULL and known <= crossovers.v2_by_reflectors_share * u.cols:
        permute_rows(cx, found.order, x)
        apply_q(cx, CONJ, found.q, x)
        copy_all_adjoint(cx, rows(x, known, x.rows), v2)
        if sign < 0:
            combine_all(cx, -1, v2, 0, v2)
    else:
        gemm(cx, CONJ, PLAIN, sign, x, found.columns, 0, v2)


cdef void for_unequal_blocks(Context* cx, SecondColumn* job, Mark before_x) noexcept nogil:
    """Here the columns of U1 at pi/2 and of U2 at 0 join the completions."""
    cdef Py_ssize_t p = job.u1.rows, m = p + job.u2.rows, q = job.first.f.v.cols
    if job.first.is_open:
        stage(cx, "groups at the ends")
        fill_ends(cx, &job.first, 0)
    if job.want_v2:
        middle, first = between_ends(job.first.f, job.first.ends), m - p - q + job.first.ends.zero
        right_vectors(cx, job, middle, columns(job.v2, first, first + middle.v.cols))
    stage(cx, "completing U1 and U2")
    # Side by side only if they are of like size; else each gets the whole team.
    run_tasks(cx, 2, complete_side, job, flops(job.u1, 4 * q) if m < 3 * p < 2 * m else 0)
    release(cx, before_x)
    if job.want_v2:
        polish_v2(cx, job, job.v2)


cdef void second_column(Context* cx, SecondColumn job, Mark before_x) noexcept nogil:
    """To lower the peak, the scratch of x is released as soon as it is spent."""
    if job.v2.cols != job.first.f.v.cols:
        for_unequal_blocks(cx, &job, before_x)
    elif job.first.is_open or not crossovers.for_halves:
        for_open_halves(cx, &job, before_x)
    else:
        for_halves(cx, &job, before_x)
