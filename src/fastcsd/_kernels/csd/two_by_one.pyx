"""Any 2-by-1 problem, reduced to the one with two tall blocks that the routes solve."""

from libc.math cimport INFINITY

from ..core.matrix cimport CONJ, PLAIN, Mat, columns, copy, new, rows, set_zero
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, mark, release
from ..dense.bases cimport range_basis
from ..dense.householder cimport apply_q, form_q, qr
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish
from ..dense.passes cimport adjoint, clone
from ..dense.products cimport gemm, multiply_right, product
from ..dense.tidying cimport Ends
from .by_polar_factors cimport paper_csd
from .factors cimport Factors, Leeway, between_ends
from .few_angles cimport few_angles_csd
from .split cimport plan_split, split_csd

cdef enum:
    # Up to this many angles, open groups save less than they cost.
    FEWEST_OPEN = 32


cdef void sort_by_angle(Context* cx, Factors f) noexcept nogil:
    order = sort(cx, f.tangents, f.v.cols)
    permute_columns(cx, f.u1, order)
    permute_columns(cx, f.u2, order)
    permute_columns(cx, f.v, order)


cdef void tall_blocks(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil:
    if route.polar == AUTO:
        split_csd(cx, plan_split(cx, route.eig, a1, a2, out, Leeway(0, False, False)))
    else:
        paper_csd(cx, route, a1, a2, out)
    sort_by_angle(cx, out)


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
        two_by_one(cx, route, lesser, rest, Factors(out.u1, u_rest, v_rest, out.tangents))
    else:
        two_by_one(
            cx, route, rest, lesser, Factors(u_rest, out.u2, v_rest, out.tangents + forced))
    set_zero(rows(u_free, 0, forced))
    apply_q(cx, PLAIN, q, u_free)
    gemm(cx, PLAIN, PLAIN, 1, row_space, v_rest, 0, columns(out.v, before, before + free))

    cdef Py_ssize_t u_at = inner if first_is_short else 0, v_at = free if first_is_short else 0
    copy(image, columns(u, u_at, u_at + forced))
    copy(null_space, columns(out.v, v_at, v_at + forced))
    for j in range(forced):
        out.tangents[v_at + j] = INFINITY if first_is_short else 0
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
        inner = Factors(out.u1, out.u2, new(cx, a.type, rank, rank), out.tangents)
        two_by_one(cx, route, rows(a, 0, a1.rows), rows(a, a1.rows, a.rows), inner)
        multiply_right(cx, out.v, inner.v)
        polish(cx, out.v)
    release(cx, start)


cdef Ends open_two_by_one(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    """The same, but large groups at the ends may stay open. Return their sizes."""
    cdef Py_ssize_t n = a1.cols
    open_ends = Ends(0, 0)
    if route.polar != AUTO or out.v.cols < n or n <= FEWEST_OPEN:
        two_by_one(cx, route, a1, a2, out)
        return open_ends
    start = mark(cx)
    job = plan_split(cx, route.eig, a1, a2, out, leeway)
    if not few_angles_csd(cx, job, &open_ends):
        if min(a1.rows, a2.rows) < n:
            two_by_one(cx, route, a1, a2, out)
            return open_ends
        open_ends = split_csd(cx, job)
    sort_by_angle(cx, between_ends(out, open_ends))
    for j in range(open_ends.zero):
        out.tangents[j] = 0
    for j in range(n - open_ends.right, n):
        out.tangents[j] = INFINITY
    release(cx, start)
    return open_ends
