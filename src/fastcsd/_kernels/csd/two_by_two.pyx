"""The complete decomposition for any partition, from that of one block column."""

from libc.math cimport M_PI_2, M_PI_4, cos, sin

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, Op, block, columns, flops, real_at, rows, set_identity, set_real,
    shift_diagonal, trailing)
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, Mark, doubles, log, release, run_tasks, stage
from ..dense.completion cimport complete_basis
from ..dense.dither cimport dither, dither_columns, dither_rows
from ..dense.orthonormal cimport polish, polish_if_needed, straighten
from ..dense.passes cimport (
    combine_all, copy_all, copy_all_adjoint, permute_rows, scale_columns, take_adjoint)
from ..dense.products cimport gemm, product
from ..dense.tidying cimport Ends, Group, settle_groups, snap, tied_pair
from ..polar.nearest_isometry cimport Admission
from .end_groups cimport BlockColumn, fill_ends
from .factors cimport Factors, between_ends, dither_factors, leeway_for
from .normal_form cimport settle_column, settle_theta
from .two_by_one cimport open_two_by_one

cdef enum:
    # A factor is thin if it has this many rows for each angle.
    THIN = 4

# U1 or U2 with its known columns, x12 or x22 to overwrite, and its columns of V2 if wanted.
ctypedef struct Completion:
    Mat u
    Py_ssize_t known
    Mat x
    double sign
    Mat v2
    bint is_rough  # whether the known columns may need polishing

ctypedef struct Finish:
    Complete out
    bint is_rough


cdef void complete_side(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Complete U1 or U2. The new columns, times x12^H or x22^H, are columns of V2."""
    cdef Completion* side = <Completion*>data + index
    u, known = side.u, side.known
    found = complete_basis(cx, u, u.cols - known if index else 0, known)
    if side.is_rough and known == u.cols:
        polish_if_needed(cx, u)
    if side.v2.cols == 0:
        return
    if found.order != NULL and THIN * known <= u.cols:  # the short form is the cheaper
        given = columns(u, u.cols - known, u.cols) if index else columns(u, 0, known)
        along = product(cx, CONJ, PLAIN, side.x, given)
        permute_rows(cx, found.order, side.x)
        copy_all_adjoint(cx, rows(side.x, known, side.x.rows), side.v2)
        gemm(cx, PLAIN, PLAIN, -side.sign, along, found.along_known, side.sign, side.v2)
        gemm(cx, CONJ, PLAIN, -side.sign, rows(side.x, 0, known), found.at_pivots, 1, side.v2)
    else:
        new_columns = columns(u, 0, u.cols - known) if index else columns(u, known, u.cols)
        gemm(cx, CONJ, PLAIN, side.sign, side.x, new_columns, 0, side.v2)


cdef void right_vectors(
    Context* cx, Mat x12, Mat x22, double sign, Mat u1, Mat u2, const double* theta, Mat v2
) noexcept nogil:
    """V2 = -sign x12^H U1 S + x22^H U2 C, from the paper's last remark in section 3.

    Either term alone is a multiple of the column, so only the larger one is formed.
    """
    cdef Py_ssize_t count = v2.cols, low = 0
    while low < count and theta[low] <= M_PI_4:
        low += 1
    gemm(cx, CONJ, PLAIN, 1, x22, columns(u2, 0, low), 0, columns(v2, 0, low))
    gemm(cx, CONJ, PLAIN, -sign, x12, columns(u1, low, count), 0, columns(v2, low, count))
    factors = doubles(cx, count)
    for j in range(count):
        factors[j] = 1 / (cos(theta[j]) if j < low else sin(theta[j]))
    scale_columns(cx, factors, v2)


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


cdef void fill_halves(
    Context* cx, BlockColumn first, Mat x12, Mat x22, Mat v2, bint dithered
) noexcept nogil:
    """V2 and all the open groups, for equal halves. The second block column is like the first."""
    cdef BlockColumn[2] both = [first, first]
    f = first.f
    both[1].a1, both[1].a2, both[1].sign = x22, x12, -first.sign
    both[1].f = Factors(f.u2, f.u1, v2, f.tangents)
    middle, vectors = between_ends(f, first.ends), between_ends(both[1].f, first.ends).v
    stage(cx, "V2")
    right_vectors(cx, x12, x22, first.sign, middle.u1, middle.u2, middle.tangents, vectors)
    polish(cx, vectors)
    if dithered:
        dither_rows(cx, NULL, vectors)
        dither_columns(cx, NULL, x12)
        dither_columns(cx, NULL, x22)
    stage(cx, "groups at the ends")
    run_tasks(cx, 2, fill_ends, both, flops(v2, v2.cols))


cdef void finish_factor(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Finish* job = <Finish*>data
    out = job.out
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    if not (out.want_u if index < 2 else out.want_vh):
        return
    if index >= 2:
        take_adjoint(cx, factors[index])
    elif job.is_rough:
        polish_if_needed(cx, factors[index])
    snap(cx, factors[index])


cdef void finish(Context* cx, Complete out, bint is_rough) noexcept nogil:
    """The last step of the normal form. V1 and V2 have been held as columns until now.

    U1 and U2 are rough if they have open groups that are not yet polished.
    """
    stage(cx, "finish")
    job = Finish(out, is_rough)
    run_tasks(cx, 4, finish_factor, &job, flops(out.u1, out.u1.cols) if is_rough else 0)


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
    cdef Completion[2] sides
    cdef Group[2] groups
    cdef Py_ssize_t m = x.rows
    u1, u2, v1, v2 = out.u1, out.u2, out.v1h, out.v2h
    if route.polar == route.eig == AUTO and take_apart(cx, x, dithered, out):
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
    gaps = open_two_by_one(cx, route, x11, x21, known, leeway_for(x, admitted, angles_only))
    cdef bint is_open = gaps.zero + gaps.right > 0
    if angles_only:
        settle_theta(known)
        return

    stage(cx, "normal form")
    written = between_ends(known, gaps)
    if sign < 0:
        combine_all(cx, -1, written.u2, 0, written.u2)
    if dithered:  # V2 alone stays dithered for now
        dither_factors(cx, written)
        dither_rows(cx, NULL, x12)
        dither_rows(cx, NULL, x22)
        if is_open:
            dither(cx, NULL, NULL, x11)
            dither(cx, NULL, NULL, x21)
    ends = settle_theta(known)
    cdef bint halves = 2 * q == m
    if not is_open:
        settle_column(cx, known, ends, not transposed)
    else:
        settle_column(cx, between_ends(known, ends), Ends(0, 0), not transposed)
        first = BlockColumn(x11, x21, sign, known, ends, not transposed, out.want_u or not halves)
        if halves:
            fill_halves(cx, first, x12, x22, v2, dithered)
            release(cx, before_x)
            finish(cx, out, True)
            return
        stage(cx, "groups at the ends")
        fill_ends(cx, &first, 0)

    # With equal halves V2 leads at the ends. Otherwise those columns join the completions.
    cdef bint want_v2 = out.want_u if transposed else out.want_vh
    want_v2 |= halves and ends.zero + ends.right > 0
    cdef Py_ssize_t low = 0 if halves else ends.zero, high = q if halves else q - ends.right
    if want_v2:
        stage(cx, "V2")
        right_vectors(cx, x12, x22, sign, columns(u1, low, high), columns(known.u2, low, high),
                      out.theta + low, columns(v2, spare + low, spare + high))
    if not halves:
        stage(cx, "completing U1 and U2")
        sides[0] = Completion(
            u1, high, x12, -sign, columns(v2, spare + high, m - q if want_v2 else spare + high),
            is_open)
        sides[1] = Completion(
            u2, q - low, x22, 1, columns(v2, 0, spare + low if want_v2 else 0), is_open)
        # Side by side only if they are of like size; else each gets the whole team.
        run_tasks(cx, 2, complete_side, sides, flops(x, q) if m < 3 * p < 2 * m else 0)
    release(cx, before_x)

    if want_v2:
        stage(cx, "polish V2")
        if 3 * q <= m:  # then most of V2 is a rotated part of x, with hardly any error
            straighten(cx, v2)
        else:
            polish(cx, v2)
        if dithered:
            dither_rows(cx, NULL, v2)
    stage(cx, "normal form")
    if halves and ends.zero + ends.right > 0:
        groups[0] = tied_pair(columns(v2, 0, ends.zero), columns(u2, 0, ends.zero))
        groups[1] = tied_pair(trailing(v2, 0, q - ends.right), trailing(u1, 0, q - ends.right))
        settle_groups(cx, groups, 2)
    finish(cx, out, False)


cdef void middle_factor(
    Py_ssize_t p, Py_ssize_t q, Mat theta, bint swap_sign, Mat d
) noexcept nogil:
    """Write the nonzero entries of scipy.linalg.cossin's CS into a zero matrix."""
    cdef Py_ssize_t m = d.rows, r = theta.rows
    cdef Py_ssize_t n11 = min(p, q) - r, n12 = min(p, m - q) - r
    cdef Py_ssize_t n21 = min(m - p, q) - r, n22 = min(m - p, m - q) - r
    cdef double sign = -1 if swap_sign else 1
    shift_diagonal(block(d, 0, 0, n11, n11), 1)
    shift_diagonal(block(d, p, q, n22, n22), 1)
    shift_diagonal(block(d, p - n12, m - n12, n12, n12), -sign)
    shift_diagonal(block(d, m - n21, q - n21, n21, n21), sign)
    for j in range(r):
        angle = real_at(theta, j, 0)
        cosine, sine = cos(angle) if angle < M_PI_2 else 0, sign * sin(angle)
        set_real(d, n11 + j, n11 + j, cosine)
        set_real(d, p + n22 + j, q + n22 + j, cosine)
        set_real(d, n11 + j, q + n22 + j, -sine)
        set_real(d, p + n22 + j, n11 + j, sine)
