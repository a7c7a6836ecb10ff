"""The complete decomposition for any partition, from that of one block column."""

from libc.math cimport M_PI_4, cos, sin

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, Op, block, columns, flops, real_at, rows, set_identity, set_real,
    shift_diagonal)
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, Mark, doubles, log, release, run_tasks, stage
from ..dense.householder cimport apply_q
from ..dense.orthonormal cimport complete_basis, polish, straighten
from ..dense.passes cimport (
    clear, combine_all, copy_all, copy_all_adjoint, scale_columns, take_adjoint)
from ..dense.products cimport gemm
from .factors cimport Factors, to_angles
from .two_by_one cimport two_by_one

cdef enum:
    # A factor is thin if it has this many rows for each angle.
    THIN = 4

# U1 or U2 with its known columns, x12 or x22 to overwrite, and its columns of V2 if wanted.
ctypedef struct Completion:
    Mat u
    Py_ssize_t known
    Mat x
    Mat v2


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
        copy_all_adjoint(cx, rows(side.x, known, side.x.rows), side.v2)
    else:
        new_columns = columns(u, 0, u.cols - known) if index else columns(u, known, u.cols)
        gemm(cx, CONJ, PLAIN, 1, side.x, new_columns, 0, side.v2)
    if index == 0:
        combine_all(cx, -1, side.v2, 0, side.v2)


cdef void right_vectors(
    Context* cx, Mat x12, Mat x22, Factors known, const double* theta, Mat v2
) noexcept nogil:
    """V2 = -x12^H U1 S + x22^H U2 C, from the paper's last remark in section 3.

    Either term alone is a multiple of the column, so only the larger one is formed.
    """
    cdef Py_ssize_t q = v2.cols, low = 0
    while low < q and theta[low] <= M_PI_4:
        low += 1
    gemm(cx, CONJ, PLAIN, 1, x22, columns(known.u2, 0, low), 0, columns(v2, 0, low))
    gemm(cx, CONJ, PLAIN, -1, x12, columns(known.u1, low, q), 0, columns(v2, low, q))
    factors = doubles(cx, q)
    for j in range(q):
        factors[j] = 1 / (cos(theta[j]) if j < low else sin(theta[j]))
    scale_columns(cx, factors, v2)


cdef bint take_apart(Context* cx, Mat x, Complete out) noexcept nogil:
    """If x is block diagonal, as a controlled gate is, its blocks are U1 and U2."""
    cdef Py_ssize_t m = x.rows, p = out.u1.rows
    if p != out.v1h.rows or not x.type.is_sparse(block(x, p, 0, m - p, p), 0):
        return False
    log(cx, "split route: the input is block diagonal")
    copy_all(cx, block(x, 0, 0, p, p), out.u1)
    copy_all(cx, block(x, p, p, m - p, m - p), out.u2)
    set_identity(out.v1h)
    set_identity(out.v2h)
    for j in range(min(p, m - p)):
        out.theta[j] = 0
    return True


cdef Op orientation(Complete out) noexcept nogil:
    """Whether two_by_two wants x or its adjoint."""
    return CONJ if min(out.u1.rows, out.u2.rows) < min(out.v1h.rows, out.v2h.rows) else PLAIN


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
    if route.polar == route.eig == AUTO and take_apart(cx, x, out):
        release(cx, before_x)
        if out.want_u:
            polish(cx, u1)
            polish(cx, u2)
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

    cdef Py_ssize_t spare = m - p - q  # the columns of U2 and V2 that come before the angles'
    known = Factors(columns(u1, 0, q), columns(u2, spare, m - p), v1, out.theta)
    two_by_one(cx, route, x11, x21, known)
    to_angles(out.theta, q)
    if not (out.want_u or out.want_vh):
        return
    cdef bint want_v2 = out.want_u if transposed else out.want_vh
    if want_v2:
        stage(cx, "V2")
        right_vectors(cx, x12, x22, known, out.theta, columns(v2, spare, m - p))
    if 2 * q < m:
        stage(cx, "completing U1 and U2")
        sides[0] = Completion(u1, q, x12, columns(v2, m - p, m - q if want_v2 else m - p))
        sides[1] = Completion(u2, q, x22, columns(v2, 0, spare if want_v2 else 0))
        # Side by side only if they are of like size; else each gets the whole team.
        run_tasks(cx, 2, complete_side, sides, flops(x, q) if m < 3 * p < 2 * m else 0)
    release(cx, before_x)

    stage(cx, "polish V2")
    if not want_v2:
        clear(cx, v2)
    elif 3 * q <= m:  # then most of V2 is a rotated part of x, with hardly any error
        straighten(cx, v2)
    else:
        polish(cx, v2)

    if swap_sign ^ transposed ^ exchanged:
        combine_all(cx, -1, u1, 0, u1)
        combine_all(cx, -1, v1, 0, v1)
    take_adjoint(cx, out.v1h)
    take_adjoint(cx, out.v2h)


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
