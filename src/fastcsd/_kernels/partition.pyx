"""Every partition, reduced to the 2-by-1 problem with two tall blocks that the routes solve."""

from libc.math cimport M_PI_2, M_PI_4, cos, sin

from .factors cimport Factors
from .householder cimport apply_q, form_q, qr
from .matrix cimport (
    CONJ, PLAIN, Mat, Op, adjoint, block, clone, column, columns, copy, copy_adjoint, flops,
    new, real_at, rows, scale, set_real, set_zero, shift_diagonal)
from .options cimport AUTO, Route
from .ordering cimport permute_columns, sort
from .orthonormal cimport complete_basis, polish, range_basis, straighten
from .paper cimport paper_csd
from .products cimport gemm, multiply_right, product
from .split cimport split_csd
from .team cimport Context, Mark, mark, release, run_tasks, stage

cdef enum:
    # A factor is thin if it has this many rows for each angle.
    THIN = 4
    # A transposition costs as much as a product of this depth.
    TRANSPOSE_DEPTH = 8

# U1 or U2 with its known columns, x12 or x22 to overwrite, and its columns of V2 if wanted.
ctypedef struct Completion:
    Mat u
    Py_ssize_t known
    Mat x
    Mat v2


cdef void tall_blocks(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil:
    """Run the route, and sort by angle."""
    if out.v.cols == 0:
        return
    if route.polar == AUTO:
        split_csd(cx, route.eig, a1, a2, out)
    else:
        paper_csd(cx, route, a1, a2, out)
    order = sort(cx, out.theta, out.v.cols)
    permute_columns(out.u1, order)
    permute_columns(out.u2, order)
    permute_columns(out.v, order)


cdef void deflate(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, bint first_is_short
) noexcept nogil:
    """Split off the angles that a block with fewer rows than columns forces, for full rank.

    On the short block's null space the other block is an isometry, which gives its left
    vectors there. What remains is a smaller problem in the complements of both.
    """
    lesser, other = (a1, a2) if first_is_short else (a2, a1)
    cdef Py_ssize_t n = lesser.cols, free = lesser.rows, forced = n - free
    basis = new(cx, a1.type, n, n)
    form_q(cx, qr(cx, adjoint(cx, lesser)), 0, basis)
    row_space, null_space = columns(basis, 0, free), columns(basis, free, n)
    image = product(cx, PLAIN, PLAIN, other, null_space)
    q = qr(cx, clone(cx, image))
    rest = product(cx, PLAIN, PLAIN, other, row_space)
    apply_q(cx, CONJ, q, rest)
    lesser, rest = product(cx, PLAIN, PLAIN, lesser, row_space), rows(rest, forced, rest.rows)

    # Forced angles are pi/2 and come last if the first block is short, else 0 and come first.
    u = out.u2 if first_is_short else out.u1
    cdef Py_ssize_t inner = u.cols - forced, before = 0 if first_is_short else forced
    u_free = columns(u, before, before + inner)
    u_rest, v_rest = rows(u_free, forced, u.rows), new(cx, a1.type, free, free)
    if first_is_short:
        two_by_one(cx, route, lesser, rest, Factors(out.u1, u_rest, v_rest, out.theta))
    else:
        two_by_one(cx, route, rest, lesser, Factors(u_rest, out.u2, v_rest, out.theta + forced))
    set_zero(rows(u_free, 0, forced))
    apply_q(cx, PLAIN, q, u_free)
    gemm(cx, PLAIN, PLAIN, 1, row_space, v_rest, 0, columns(out.v, before, before + free))

    cdef Py_ssize_t u_at = inner if first_is_short else 0, v_at = free if first_is_short else 0
    copy(image, columns(u, u_at, u_at + forced))
    copy(null_space, columns(out.v, v_at, v_at + forced))
    for j in range(forced):
        out.theta[v_at + j] = M_PI_2 if first_is_short else 0
    polish(cx, u)
    polish(cx, out.v)


cdef void two_by_one(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil:
    """Any partial isometry, whose rank is out.v.cols; u_i has min(m_i, rank) columns."""
    cdef Py_ssize_t n = a1.cols, rank = out.v.cols
    if rank == 0:
        return
    start = mark(cx)
    if min(a1.rows, a2.rows) >= n:
        tall_blocks(cx, route, a1, a2, out)
    elif rank == n:
        deflate(cx, route, a1, a2, out, a1.rows < n)
    else:  # restrict to the row space
        a = new(cx, a1.type, a1.rows + a2.rows, n)
        copy(a1, rows(a, 0, a1.rows))
        copy(a2, rows(a, a1.rows, a.rows))
        range_basis(cx, a, rank, out.v)
        a = product(cx, PLAIN, PLAIN, a, out.v)
        inner = Factors(out.u1, out.u2, new(cx, a.type, rank, rank), out.theta)
        two_by_one(cx, route, rows(a, 0, a1.rows), rows(a, a1.rows, a.rows), inner)
        multiply_right(cx, out.v, inner.v)
        polish(cx, out.v)
    release(cx, start)


cdef void complete_side(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Complete U1 or U2. The new columns, times x12^H or x22^H, are columns of V2."""
    cdef Completion* side = <Completion*>data + index
    u, known = side.u, side.known
    if known == u.cols:
        return
    q = complete_basis(cx, u, u.cols - known if index else 0, known)
    if side.v2.cols == 0:
        return
    if THIN * known <= u.cols:  # Q is cheaper as reflectors
        apply_q(cx, CONJ, q, side.x)
        copy_adjoint(rows(side.x, known, side.x.rows), side.v2)
    else:
        new_columns = columns(u, 0, u.cols - known) if index else columns(u, known, u.cols)
        gemm(cx, CONJ, PLAIN, 1, side.x, new_columns, 0, side.v2)
    if index == 0:
        scale(-1, side.v2)


cdef void right_vectors(Context* cx, Mat x12, Mat x22, Factors known, Mat v2) noexcept nogil:
    """V2 = -x12^H U1 S + x22^H U2 C, from the paper's last remark in section 3.

    Either term alone is a multiple of the column, so only the larger one is formed.
    """
    cdef Py_ssize_t q = v2.cols, low = 0
    theta = known.theta
    while low < q and theta[low] <= M_PI_4:
        low += 1
    gemm(cx, CONJ, PLAIN, 1, x22, columns(known.u2, 0, low), 0, columns(v2, 0, low))
    gemm(cx, CONJ, PLAIN, -1, x12, columns(known.u1, low, q), 0, columns(v2, low, q))
    for j in range(q):
        scale(1 / (cos(theta[j]) if j < low else sin(theta[j])), column(v2, j))


cdef Op orientation(Complete out) noexcept nogil:
    """Whether two_by_two wants x or its adjoint."""
    return CONJ if min(out.u1.rows, out.u2.rows) < min(out.v1h.rows, out.v2h.rows) else PLAIN


cdef void take_adjoint(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Mat a = (<Mat*>data)[index]
    a.type.adjoint_in_place(a)


cdef void two_by_two(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, Complete out
) noexcept nogil:
    """x is op(X) for a unitary X and the op of `orientation`. out's shapes give the partition.

    x is overwritten, and to lower the peak its scratch is released as soon as it is spent.

    Taking the adjoint, or exchanging both block rows and block columns, keeps the angles and
    the form of D but for its sign. Between them they make q the least of the four sizes.
    """
    cdef Completion[2] sides
    cdef Py_ssize_t m = x.rows
    u1, u2, v1, v2 = out.u1, out.u2, out.v1h, out.v2h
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

    cdef Py_ssize_t spare = m - p - q  # the columns of U2 and V2 that come before the angles'
    known = Factors(columns(u1, 0, q), columns(u2, spare, m - p), v1, out.theta)
    tall_blocks(cx, route, x11, x21, known)
    if not (out.want_u or out.want_vh):
        return
    cdef bint want_v2 = out.want_u if transposed else out.want_vh
    if want_v2:
        stage(cx, "V2")
        right_vectors(cx, x12, x22, known, columns(v2, spare, m - p))
    if 2 * q < m:
        stage(cx, "completing U1 and U2")
        sides[0] = Completion(u1, q, x12, columns(v2, m - p, m - q if want_v2 else m - p))
        sides[1] = Completion(u2, q, x22, columns(v2, 0, spare if want_v2 else 0))
        # Side by side only if they are of like size; else each gets the whole team.
        run_tasks(cx, 2, complete_side, sides, flops(x, q) if m < 3 * p < 2 * m else 0)
    release(cx, before_x)

    stage(cx, "polish V2")
    if not want_v2:
        set_zero(v2)
    elif 3 * q <= m:  # then most of V2 is a rotated part of x, with hardly any error
        straighten(cx, v2)
    else:
        polish(cx, v2)

    if swap_sign ^ transposed ^ exchanged:
        scale(-1, u1)
        scale(-1, v1)
    cdef Mat[2] right = [out.v1h, out.v2h]
    run_tasks(cx, 2, take_adjoint, right, flops(v1, TRANSPOSE_DEPTH))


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
        set_real(d, n11 + j, n11 + j, cos(angle))
        set_real(d, p + n22 + j, q + n22 + j, cos(angle))
        set_real(d, n11 + j, q + n22 + j, -sign * sin(angle))
        set_real(d, p + n22 + j, n11 + j, sign * sin(angle))
