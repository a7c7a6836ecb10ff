"""The complete decomposition for any partition, from that of one block column."""

from libc.math cimport M_PI_2, cos, sin

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, Op, block, columns, flops, is_single, real_at, set_identity, set_real,
    shift_diagonal)
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, Mark, log, release, run_tasks, stage
from ..dense.dither cimport dither, dither_rows
from ..dense.orthonormal cimport polish, polish_if_needed
from ..dense.passes cimport copy_all, copy_all_adjoint, take_adjoint
from ..dense.tidying cimport Ends, snap
from ..polar.nearest_isometry cimport Admission
from .factors cimport BlockColumn, Factors, leeway_for
from .normal_form cimport settle_column, settle_theta
from .second_column cimport SecondColumn, second_column
from .two_by_one cimport open_two_by_one

ctypedef struct Finish:
    Complete out
    bint polishes_u


cdef Op orientation(Complete out) noexcept nogil:
    """Whether two_by_two wants x or its adjoint."""
    down, across = min(out.u1.rows, out.u2.rows), min(out.v1h.rows, out.v2h.rows)
    return CONJ if down <= across and out.u1.rows != out.u2.rows else PLAIN


cdef bint take_apart(Context* cx, Mat x, bint dithered, Complete out) noexcept nogil:
    """If x is block diagonal, as a controlled gate is, its blocks are U1 and U2."""
    cdef Py_ssize_t m = x.rows, p = out.u1.rows
    if p != out.v1h.rows or not x.type.is_sparse(block(x, p, 0, m - p, p), 0):
        return False
    log(cx, "split route: the input is block diagonal")
    if out.want_u:
        for i in range(2):
            u = out.u2 if i else out.u1
            if orientation(out) == CONJ:
                copy_all_adjoint(cx, block(x, i * p, i * p, u.rows, u.rows), u)
            else:
                copy_all(cx, block(x, i * p, i * p, u.rows, u.rows), u)
            if dithered:
                dither(cx, NULL, NULL, u)
    for j in range(min(p, m - p)):
        out.theta[j] = 0
    return True


cdef void finish_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """The last steps for one block of a matrix that was taken apart."""
    cdef Complete* out = <Complete*>data
    if out.want_u:
        polish(cx, out.u2 if index else out.u1)
        snap(cx, out.u2 if index else out.u1)
    set_identity(out.v2h if index else out.v1h)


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


cdef void two_by_two(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, bint dithered,
    Admission admitted, Complete out
) noexcept nogil:
    """x is op(X) for a unitary X and the op of `orientation`. out's shapes give the partition.

    x is overwritten, and to lower the peak its scratch is released as soon as it is spent. If
    it has been dithered, the factors are those of what it was before.

    Taking the adjoint, or exchanging both block rows and block columns, keeps the angles and
    the form of D but for its sign. Between them they make q the least of the four sizes.
    """
    cdef Py_ssize_t m = x.rows
    u1, u2, v1, v2 = out.u1, out.u2, out.v1h, out.v2h
    if route.polar == route.eig == AUTO and crossovers.block_diagonal and take_apart(cx, x, dithered, out):
        release(cx, before_x)
        run_tasks(cx, 2, finish_block, &out, flops(u1, u1.cols) if u1.rows == u2.rows else 0)
        return

    cdef bint transposed = orientation(out) == CONJ
    if transposed:
        u1, u2, v1, v2 = v1, v2, u1, u2
    cdef Py_ssize_t p = u1.rows, q = v1.rows
    x11, x12 = block(x, 0, 0, p, q), block(x, 0, q, p, m - q)
    x21, x22 = block(x, p, 0, m - p, q), block(x, p, q, m - p, m - q)
    cdef bint exchanged = m - q < q
    if exchanged:
        x11, x12, x21, x22 = x22, x21, x12, x11
        u1, u2, v1, v2, p, q = u2, u1, v2, v1, m - p, m - q
    cdef double sign = -1 if swap_sign ^ transposed ^ exchanged else 1

    cdef Py_ssize_t spare = m - p - q  # the columns of U2 and V2 that come before the angles'
    known = Factors(columns(u1, 0, q), columns(u2, spare, m - p), v1, out.theta)
    cdef bint angles_only = not (out.want_u or out.want_vh)
    open_ends = open_two_by_one(cx, route, x11, x21, known, leeway_for(x, admitted, angles_only))
    if angles_only:
        settle_theta(known)
        return

    cdef bint halves = 2 * q == m
    first = BlockColumn(
        x11, x21, sign, known, not transposed, out.want_u or not halves, Ends(0, 0), False)
    settle_column(cx, &first, open_ends, dithered)
    if dithered:  # V2 alone stays dithered for now
        dither_rows(cx, NULL, x12)
        dither_rows(cx, NULL, x22)
    cdef bint want_v2 = out.want_u if transposed else out.want_vh
    second_column(cx, SecondColumn(first, x12, x22, u1, u2, v2, want_v2, dithered), before_x)

    stage(cx, "last steps")
    job = Finish(out, halves and first.is_open)
    run_tasks(cx, 4, finish_factor, &job, flops(u1, q) if job.polishes_u else 0)


cdef void middle_factor(
    Py_ssize_t p, Py_ssize_t q, Mat theta, bint swap_sign, Mat d
) noexcept nogil:
    """Write the nonzero entries of scipy.linalg.cossin's CS into a zero matrix."""
    cdef Py_ssize_t m = d.rows, r = theta.rows
    cdef Py_ssize_t n11 = min(p, q) - r, n12 = min(p, m - q) - r
    cdef Py_ssize_t n21 = min(m - p, q) - r, n22 = min(m - p, m - q) - r
    cdef double sign = -1 if swap_sign else 1
    cdef double quarter_turn = <float>M_PI_2 if is_single(d.type) else M_PI_2  # as theta holds it
    shift_diagonal(block(d, 0, 0, n11, n11), 1)
    shift_diagonal(block(d, p, q, n22, n22), 1)
    shift_diagonal(block(d, p - n12, m - n12, n12, n12), -sign)
    shift_diagonal(block(d, m - n21, q - n21, n21, n21), sign)
    for j in range(r):
        angle = real_at(theta, j, 0)
        cosine = 0 if abs(angle) == quarter_turn else cos(angle)
        sine = 0 if angle == 2 * quarter_turn else sign * sin(angle)
        set_real(d, n11 + j, n11 + j, cosine)
        set_real(d, p + n22 + j, q + n22 + j, cosine)
        set_real(d, n11 + j, q + n22 + j, -sine)
        set_real(d, p + n22 + j, n11 + j, sine)
