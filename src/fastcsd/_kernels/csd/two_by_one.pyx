"""The decomposition of one block column. Here, and nowhere else, its solver is chosen."""

from libc.math cimport INFINITY

from ..core.crossovers cimport crossovers
from ..core.matrix cimport PLAIN, ROUNDING, Mat, copy, new, real_at, rows, set_identity, trailing
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, mark, release
from ..dense.bases cimport range_basis
from ..dense.deflation cimport (
    Deflated, deflate, force_tangents, inflate_left, inflate_right, parts_of)
from ..dense.dither cimport dither_columns, dither_rows, is_repetitive
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish, polish_if_needed
from ..dense.passes cimport clone, stack
from ..dense.products cimport multiply_right, product
from ..dense.tidying cimport Ends
from ..polar.nearest_isometry cimport Admission
from .by_polar_factors cimport paper_csd
from .factors cimport Factors, Leeway, RightVectors, Split, between_ends
from .few_angles cimport v_from_low_rank
from .left_vectors cimport left_vectors
from .split cimport plan_split, v_from_gram


cdef Leeway leeway_for(Mat a, Admission admitted, bint skips_u) noexcept nogil:
    """The input's distance from unitary leaves the angles in doubt by as much."""
    return Leeway(noise=max(admitted.defect, ROUNDING * a.type.roundoff),
                  is_rough=admitted.is_rough, skips_u=skips_u)


cdef void by_deflation(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    """For full rank and a short block. On its null space, the other block is an isometry."""
    d = deflate(cx, a1, a2, a1.rows < a1.cols)
    cdef Py_ssize_t forced = d.image.cols, free = d.t1.cols
    u = out.u2 if d.first_is_short else out.u1
    at, v = parts_of(&d, u), new(cx, u.type, free, free)
    if d.first_is_short:
        smaller = Factors(out.u1, trailing(at.free, forced, 0), v, out.tangents)
    else:
        smaller = Factors(trailing(at.free, forced, 0), out.u2, v, out.tangents + forced)
    solve(cx, route, d.first, d.second, smaller, leeway)
    force_tangents(&d, out.tangents, out.v.cols)
    identity = new(cx, u.type, forced, forced)
    set_identity(identity)
    inflate_right(cx, &d, v, identity, out.v)
    repolish(cx, &d, out.v)
    if not leeway.skips_u:
        inflate_left(cx, &d, at.free)
        copy(d.image, at.forced)
        repolish(cx, &d, u)


cdef void repolish(Context* cx, const Deflated* d, Mat q) noexcept nogil:
    if d.z_starts_forced:  # a few reflectors add little rounding
        polish_if_needed(cx, q)
    else:
        polish(cx, q)


cdef void on_row_space(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    """For a short block in a partial isometry that lacks full rank."""
    cdef Py_ssize_t rank = out.v.cols
    a = stack(cx, a1, a2)
    range_basis(cx, a, rank, out.v)
    a = product(cx, PLAIN, PLAIN, a, out.v)
    inner = Factors(out.u1, out.u2, new(cx, a.type, rank, rank), out.tangents)
    solve(cx, route, rows(a, 0, a1.rows), trailing(a, a1.rows, 0), inner, leeway)
    multiply_right(cx, out.v, inner.v)
    polish(cx, out.v)


cdef bint find_v(Context* cx, Split job, RightVectors* found) noexcept nogil:
    """The split route's two ways to V. False if neither takes a block that is so short."""
    if job.leeway.noise > 0 and crossovers.few_angles and v_from_low_rank(cx, job, found):
        return True
    if min(job.cosine.rows, job.sine.rows) < job.sine.cols:
        return False
    found[0] = v_from_gram(cx, job)
    return True


cdef void sort_by_angle(Context* cx, Factors f, Ends open_ends) noexcept nogil:
    written = between_ends(f, open_ends)
    order = sort(cx, written.tangents, written.v.cols)
    permute_columns(cx, written.u1, order)
    permute_columns(cx, written.u2, order)
    permute_columns(cx, written.v, order)
    for j in range(open_ends.zero):
        f.tangents[j] = 0
    for j in range(f.v.cols - open_ends.right, f.v.cols):
        f.tangents[j] = INFINITY


cdef Ends solve(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil:
    cdef Py_ssize_t n = a1.cols, rank = out.v.cols
    cdef RightVectors found
    start, open_ends = mark(cx), Ends(0, 0)
    if rank == 0:
        return open_ends
    if rank < n or n < crossovers.open_groups_from:
        leeway.noise = 0
    job = plan_split(cx, route.eig, a1, a2, out, leeway)
    leeway.noise = 0  # a smaller problem leaves nothing open
    if route.polar == AUTO and find_v(cx, job, &found):
        open_ends = left_vectors(cx, job, found)
        sort_by_angle(cx, out, open_ends)
    elif min(a1.rows, a2.rows) >= n:
        paper_csd(cx, route, a1, a2, out)
        sort_by_angle(cx, out, open_ends)
    elif rank == n:
        by_deflation(cx, route, a1, a2, out, leeway)
    else:
        on_row_space(cx, route, a1, a2, out, leeway)
    release(cx, start)
    return open_ends


cdef bint is_one_rotation(Factors f) noexcept nogil:
    """Whether all angles are equal, and v is the identity."""
    cdef Py_ssize_t n = f.v.rows
    if not (f.u1.cols == f.u2.cols == f.v.cols == n > 0 and f.tangents[0] == f.tangents[n - 1]):
        return False
    for j in range(n):
        if real_at(f.v, j, j) != 1:
            return False
    return f.v.type.is_sparse(f.v, n)


cdef void undither(Context* cx, Factors f) noexcept nogil:
    dither_rows(cx, NULL, f.u1)
    dither_rows(cx, NULL, f.u2)
    if is_one_rotation(f):  # then U can take V's reflection, and V stay sparse
        dither_columns(cx, NULL, f.u1)
        dither_columns(cx, NULL, f.u2)
    else:
        dither_rows(cx, NULL, f.v)


cdef Ends two_by_one(
    Context* cx, Route* route, Mat a, Py_ssize_t p, bint is_upside_down, Factors out, Leeway leeway
) noexcept nogil:
    """Decompose a partial isometry, whose rank is out.v.cols. Return the sizes of the open groups.

    Its first block is the rows above p, or if it is upside down those from p on. The angles ascend,
    and u_i has min(m_i, rank) columns. A repetitive matrix is solved as a dithered copy.
    """
    start = mark(cx)
    cdef bint is_dithered = is_repetitive(cx, a)
    if is_dithered:
        a = clone(cx, a)
        dither_rows(cx, NULL, rows(a, 0, p))
        dither_rows(cx, NULL, trailing(a, p, 0))
        dither_columns(cx, NULL, a)
    a1, a2 = rows(a, 0, p), trailing(a, p, 0)
    if is_upside_down:
        a1, a2 = a2, a1
    open_ends = solve(cx, route, a1, a2, out, leeway)
    release(cx, start)
    if is_dithered:
        undither(cx, between_ends(out, open_ends))
    return open_ends
