"""The normal form of the decomposition of one block column; docs/normal-form.md has the rule."""

from ..core.matrix cimport ROUNDING, Mat, columns
from ..core.team cimport Context, stage
from ..dense.completion cimport Complement, complete_basis
from ..dense.orthonormal cimport polish_if_needed
from ..dense.passes cimport combine_all
from ..dense.tidying cimport Ends, find_groups, new_groups, settle_angles, settle_groups, tied_pair
from .factors cimport BlockColumn, Factors, between_ends, to_angles


cdef Ends settle_theta(Factors f) noexcept nogil:
    """Turn the tangents into angles, equal if they differ by rounding. Count those at the ends."""
    return settle_angles(to_angles(f.tangents, f.v.cols), f.v.cols, ROUNDING * f.v.type.roundoff)


cdef void settle_bases(Context* cx, Factors f, Ends ends, bint v_leads) noexcept nogil:
    """Fix the basis for each angle: by v, or else by u1 and u2.

    That leaves the columns of u1 at pi/2 and of u2 at 0, which meet no column of v.
    """
    cdef Mat[3] tied
    cdef Py_ssize_t rank = f.v.cols, skipped = rank - f.u2.cols
    cdef int lead = not v_leads
    low, high = ends.zero, rank - ends.right
    middle = between_ends(f, ends)
    tied[lead], tied[1 - lead], tied[2] = middle.v, middle.u1, middle.u2
    groups = new_groups(cx, rank)
    count = find_groups(middle.tangents, tied, 3, groups)
    for end in range(2):
        v = columns(f.v, high, rank) if end else columns(f.v, 0, low)
        u = columns(f.u2, high - skipped, f.u2.cols) if end else columns(f.u1, 0, low)
        if v.cols > 0:
            groups[count] = tied_pair(v, u) if v_leads else tied_pair(u, v)
            count += 1
    settle_groups(cx, groups, count)


cdef void settle_column(Context* cx, BlockColumn* c, Ends open_ends) noexcept nogil:
    """Settle a route's result, and set c.ends. If it has an open group, both ends stay open."""
    stage(cx, "normal form")
    if c.sign < 0:
        written = between_ends(c.f, open_ends).u2
        combine_all(cx, -1, written, 0, written)
    c.is_open, c.ends = open_ends.zero + open_ends.right > 0, settle_theta(c.f)
    if c.is_open:
        settle_bases(cx, between_ends(c.f, c.ends), Ends(0, 0), c.v_leads)
    else:
        settle_bases(cx, c.f, c.ends, c.v_leads)


cdef Complement complete_left(Context* cx, BlockColumn* c, bint is_second, Mat u) noexcept nogil:
    """Complete U1, whose last columns meet no column of v, or U2, whose first columns do not."""
    known = c.f.v.cols - (c.ends.zero if is_second else c.ends.right)
    if c.is_open and known == u.cols:  # otherwise the completion sees to it
        polish_if_needed(cx, u)
    return complete_basis(cx, u, u.cols - known if is_second else 0, known)
