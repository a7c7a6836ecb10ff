"""Any 2-by-1 problem, reduced to the one with two tall blocks that the routes solve."""

from libc.math cimport INFINITY

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, columns, copy, new, rows, set_zero, trailing)
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, mark, release
from ..dense.bases cimport range_basis
from ..dense.householder cimport Reflectors, apply_q, form_q, qr
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish, polish_if_needed
from ..dense.passes cimport adjoint, clone
from ..dense.products cimport gemm, is_sparse, multiply_right, product
from ..dense.tidying cimport Ends
from .by_polar_factors cimport paper_csd
from .factors cimport Factors, Leeway, between_ends
from .few_angles cimport few_angles_csd
from .split cimport plan_split, split_csd

# Orthonormal bases for a short block's null space and row space. The second may only be implied,
# as the last columns of the Q that the reflectors of the first make.
ctypedef struct Spaces:
    Mat null_space
    Mat row_space
    bint is_implied
    Reflectors reflectors


cdef void sort_by_angle(Context* cx, Factors f) noexcept nogil:
    order = sort(cx, f.tangents, f.v.cols)
    permute_columns(cx, f.u1, order)
    permute_columns(cx, f.u2, order)
    permute_columns(cx, f.v, order)


cdef void tall_blocks(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, bint angles_only
) noexcept nogil:
    if route.polar == AUTO:
        split_csd(cx, plan_split(cx, route.eig, a1, a2, out, Leeway(0, False, angles_only)))
    else:
        paper_csd(cx, route, a1, a2, out)
    sort_by_angle(cx, out)


cdef Spaces find_spaces(Context* cx, Mat lesser) noexcept nogil:
    cdef Py_ssize_t n = lesser.cols, free = lesser.rows
    cdef Spaces s
    q = qr(cx, adjoint(cx, lesser))
    s.is_implied = n > SMALL_ORDER and n - free <= crossovers.implied_row_space_share * n and not is_sparse(lesser)
    basis = new(cx, lesser.type, n, n - free if s.is_implied else n)
    form_q(cx, q, n - basis.cols, basis)
    s.null_space = trailing(basis, 0, basis.cols - (n - free))
    s.row_space = columns(basis, 0, basis.cols - (n - free))
    if s.is_implied:
        s.reflectors = qr(cx, clone(cx, s.null_space))
    return s


cdef Mat on_row_space(Context* cx, Spaces s, Mat a) noexcept nogil:
    """a times the row space's basis, in new scratch"""
    if not s.is_implied:
        return product(cx, PLAIN, PLAIN, a, s.row_space)
    turned = adjoint(cx, a)
    apply_q(cx, CONJ, s.reflectors, turned)
    return adjoint(cx, trailing(turned, s.null_space.cols, 0))


cdef void from_row_space(Context* cx, Spaces s, Mat x, Mat v) noexcept nogil:
    """v = the row space's basis times x"""
    if s.is_implied:
        set_zero(rows(v, 0, s.null_space.cols))
        copy(x, trailing(v, s.null_space.cols, 0))
        apply_q(cx, PLAIN, s.reflectors, v)
    else:
        gemm(cx, PLAIN, PLAIN, 1, s.row_space, x, 0, v)


cdef void deflate(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, bint angles_only
) noexcept nogil:
    """Split off the angles that a block with fewer rows than columns forces, for full rank.

    On the short block's null space the other block is an isometry, which gives its left
    vectors there. What remains is a smaller problem in the complements of both.
    """
    cdef bint first_is_short = a1.rows < a1.cols
    lesser, other = (a1, a2) if first_is_short else (a2, a1)
    cdef Py_ssize_t n = lesser.cols, free = lesser.rows, forced = n - free
    spaces = find_spaces(cx, lesser)
    image = product(cx, PLAIN, PLAIN, other, spaces.null_space)
    q = qr(cx, clone(cx, image))
    rest = on_row_space(cx, spaces, other)
    apply_q(cx, CONJ, q, rest)
    lesser, rest = on_row_space(cx, spaces, lesser), rows(rest, forced, rest.rows)

    # Forced angles are pi/2 and come last if the first block is short, else 0 and come first.
    u = out.u2 if first_is_short else out.u1
    cdef Py_ssize_t inner = u.cols - forced, before = 0 if first_is_short else forced
    cdef Py_ssize_t u_at = inner if first_is_short else 0, v_at = free if first_is_short else 0
    u_free = columns(u, before, before + inner)
    u_rest, v_rest = rows(u_free, forced, u.rows), new(cx, a1.type, free, free)
    if first_is_short:
        smaller = Factors(out.u1, u_rest, v_rest, out.tangents)
        two_by_one(cx, route, lesser, rest, smaller, angles_only)
    else:
        smaller = Factors(u_rest, out.u2, v_rest, out.tangents + forced)
        two_by_one(cx, route, rest, lesser, smaller, angles_only)
    for j in range(forced):
        out.tangents[v_at + j] = INFINITY if first_is_short else 0
    if angles_only:
        return
    set_zero(rows(u_free, 0, forced))
    apply_q(cx, PLAIN, q, u_free)
    from_row_space(cx, spaces, v_rest, columns(out.v, before, before + free))
    copy(image, columns(u, u_at, u_at + forced))
    copy(spaces.null_space, columns(out.v, v_at, v_at + forced))
    if spaces.is_implied:  # a few reflectors add little rounding
        polish_if_needed(cx, u)
        polish_if_needed(cx, out.v)
    else:
        polish(cx, u)
        polish(cx, out.v)


cdef void two_by_one(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, bint angles_only
) noexcept nogil:
    """Any partial isometry, whose rank is out.v.cols; u_i has min(m_i, rank) columns.

    With `angles_only`, the three factors are mere scratch.
    """
    cdef Py_ssize_t n = a1.cols, rank = out.v.cols
    if rank == 0:
        return
    start = mark(cx)
    if min(a1.rows, a2.rows) >= n:
        tall_blocks(cx, route, a1, a2, out, angles_only)
    elif rank == n:
        deflate(cx, route, a1, a2, out, angles_only)
    else:  # restrict to the row space
        a = new(cx, a1.type, a1.rows + a2.rows, n)
        copy(a1, rows(a, 0, a1.rows))
        copy(a2, rows(a, a1.rows, a.rows))
        range_basis(cx, a, rank, out.v)
        a = product(cx, PLAIN, PLAIN, a, out.v)
        inner = Factors(out.u1, out.u2, new(cx, a.type, rank, rank), out.tangents)
        two_by_one(cx, route, rows(a, 0, a1.rows), rows(a, a1.rows, a.rows), inner, False)
        multiply_right(cx, out.v, inner.v)
        polish(cx, out.v)
    release(cx, start)


cdef Ends open_two_by_one(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    """The same, but large groups at the ends may stay open. Return their sizes."""
    cdef Py_ssize_t n = a1.cols
    open_ends = Ends(0, 0)
    if route.polar != AUTO or out.v.cols < n or n < crossovers.open_groups_from:
        two_by_one(cx, route, a1, a2, out, False)
        return open_ends
    start = mark(cx)
    job = plan_split(cx, route.eig, a1, a2, out, leeway)
    if not (crossovers.few_angles and few_angles_csd(cx, job, &open_ends)):
        if min(a1.rows, a2.rows) < n:
            two_by_one(cx, route, a1, a2, out, False)
            return open_ends
        open_ends = split_csd(cx, job)
    sort_by_angle(cx, between_ends(out, open_ends))
    for j in range(open_ends.zero):
        out.tangents[j] = 0
    for j in range(n - open_ends.right, n):
        out.tangents[j] = INFINITY
    release(cx, start)
    return open_ends
