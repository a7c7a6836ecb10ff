"""Every partition, reduced to the 2-by-1 problem with two tall blocks that the routes solve."""

from libc.math cimport M_PI_2, M_PI_4, cos, sin

from .factors cimport Factors
from .householder cimport apply_q, form_q, qr
from .matrix cimport (
    CONJ, PLAIN, Mat, adjoint, block, clone, column, columns, copy, new, real_at, rows, scale,
    set_real, set_zero, shift_diagonal)
from .options cimport AUTO, Route
from .ordering cimport permute_columns, sort
from .orthonormal cimport complete_basis, polish, range_basis
from .paper cimport paper_csd
from .products cimport gemm, multiply_right, product
from .split cimport split_csd
from .team cimport Context, mark, release, stage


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


cdef void right_vectors(
    Context* cx, Mat x12, Mat x22, Mat u1, Mat u2, const double* theta, Py_ssize_t q, Mat v2
) noexcept nogil:
    """V2 = -x12^H U1 S + x22^H U2 C, from the paper's last remark in section 3.

    Either term alone is a multiple of the column, so only the larger one is formed.
    """
    cdef Py_ssize_t before = u2.cols - q, low = 0
    while low < q and theta[low] <= M_PI_4:
        low += 1
    gemm(cx, CONJ, PLAIN, 1, x22, columns(u2, 0, before + low), 0, columns(v2, 0, before + low))
    gemm(cx, CONJ, PLAIN, -1, x12, columns(u1, low, u1.cols), 0, columns(v2, before + low, v2.cols))
    for j in range(q):
        scale(1 / (cos(theta[j]) if j < low else sin(theta[j])), column(v2, before + j))
    polish(cx, v2)


cdef void two_by_two(
    Context* cx, Route* route, Mat x, bint swap_sign, Complete out
) noexcept nogil:
    """A unitary x, which is overwritten. The partition is that of out's square factors.

    Taking the adjoint, or exchanging both block rows and block columns, keeps the angles and
    the form of D but for its sign. Between them they make q the least of the four sizes.
    """
    cdef Py_ssize_t m = x.rows
    u1, u2, v1, v2 = out.u1, out.u2, out.v1h, out.v2h
    cdef bint transposed = min(u1.rows, u2.rows) < min(v1.rows, v2.rows)
    if transposed:
        x.type.adjoint_in_place(x)
        u1, u2, v1, v2 = v1, v2, u1, u2
    cdef Py_ssize_t p = u1.rows, q = v1.rows
    x11, x12 = block(x, 0, 0, p, q), block(x, 0, q, p, m - q)
    x21, x22 = block(x, p, 0, m - p, q), block(x, p, q, m - p, m - q)
    cdef bint exchanged = m - q < q
    if exchanged:
        x11, x12, x21, x22 = x22, x21, x12, x11
        u1, u2, v1, v2, p, q = u2, u1, v2, v1, m - p, m - q

    cosine_part, sine_part = columns(u1, 0, q), columns(u2, m - p - q, m - p)
    tall_blocks(cx, route, x11, x21, Factors(cosine_part, sine_part, v1, out.theta))
    if not (out.want_u or out.want_vh):
        return
    if p > q or m - p > q:
        stage(cx, "completing U1 and U2")
        complete_basis(cx, u1, 0, q)
        complete_basis(cx, u2, m - p - q, q)
    if out.want_u if transposed else out.want_vh:
        stage(cx, "V2")
        right_vectors(cx, x12, x22, u1, u2, out.theta, q, v2)
    else:
        set_zero(v2)

    if swap_sign ^ transposed ^ exchanged:
        scale(-1, u1)
        scale(-1, v1)
    x.type.adjoint_in_place(out.v1h)
    x.type.adjoint_in_place(out.v2h)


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
