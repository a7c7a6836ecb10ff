"""The normal form of the decomposition of one block column; docs/normal-form.md has the rule."""

from ..core.matrix cimport ROUNDING, Mat, columns
from ..core.team cimport Context
from ..dense.tidying cimport Ends, find_groups, new_groups, settle_angles, settle_groups, tied_pair
from .factors cimport Factors, to_angles


cdef Ends settle_theta(Factors f) noexcept nogil:
    """Turn the tangents into angles, equal where they differ by rounding. Count those at the ends."""
    return settle_angles(to_angles(f.tangents, f.v.cols), f.v.cols, ROUNDING * f.v.type.roundoff)


cdef void settle_column(Context* cx, Factors f, Ends ends, bint v_leads) noexcept nogil:
    """Fix the basis for each angle: by v, or else by u1 and u2.

    That leaves the columns of u1 at pi/2 and of u2 at 0, which meet no column of v.
    """
    cdef Mat[3] tied
    cdef Py_ssize_t rank = f.v.cols, skipped = rank - f.u2.cols
    cdef int lead = not v_leads
    low, high = ends.zero, rank - ends.right
    tied[lead], tied[1 - lead] = columns(f.v, low, high), columns(f.u1, low, high)
    tied[2] = columns(f.u2, low - skipped, high - skipped)
    groups = new_groups(cx, rank)
    count = find_groups(f.tangents + low, tied, 3, groups)
    for end in range(2):
        v = columns(f.v, high, rank) if end else columns(f.v, 0, low)
        u = columns(f.u2, high - skipped, f.u2.cols) if end else columns(f.u1, 0, low)
        if v.cols > 0:
            groups[count] = tied_pair(v, u) if v_leads else tied_pair(u, v)
            count += 1
    settle_groups(cx, groups, count)
