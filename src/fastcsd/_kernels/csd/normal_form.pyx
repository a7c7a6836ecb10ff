"""The normal form of the decomposition of one block column; docs/normal-form.md has the rule."""

from libc.math cimport M_PI_2

from ..core.matrix cimport ROUNDING, Mat, columns
from ..core.team cimport Context
from ..dense.echelon cimport to_echelon
from ..dense.tidying cimport echelon_by_groups, merge_angles
from .factors cimport Factors, to_angles


cdef Ends settle_angles(double* theta, Py_ssize_t count, double tolerance) noexcept nogil:
    ends = Ends(0, 0)
    while ends.zero < count and theta[ends.zero] < tolerance:
        theta[ends.zero] = 0
        ends.zero += 1
    while ends.right < count and theta[count - 1 - ends.right] > M_PI_2 - tolerance:
        theta[count - 1 - ends.right] = M_PI_2
        ends.right += 1
    merge_angles(theta + ends.zero, count - ends.zero - ends.right, tolerance)
    return ends


cdef Ends settle_column(Context* cx, Factors f, bint v_leads) noexcept nogil:
    """Turn the tangents into angles, and fix the basis for each: by v, or else by u1 and u2.

    That leaves the columns of u1 at pi/2 and of u2 at 0, which meet no column of v.
    """
    cdef Mat[3] tied
    cdef Py_ssize_t rank = f.v.cols, skipped = rank - f.u2.cols
    cdef int lead = not v_leads
    theta = to_angles(f.tangents, rank)
    ends = settle_angles(theta, rank, ROUNDING * f.v.type.roundoff)
    low, high = ends.zero, rank - ends.right
    tied[lead], tied[1 - lead] = columns(f.v, low, high), columns(f.u1, low, high)
    tied[2] = columns(f.u2, low - skipped, high - skipped)
    echelon_by_groups(cx, theta + low, tied, 3)
    if low > 0:
        tied[lead], tied[1 - lead] = columns(f.v, 0, low), columns(f.u1, 0, low)
        to_echelon(cx, tied, 2)
    if high < rank:
        tied[lead] = columns(f.v, high, rank)
        tied[1 - lead] = columns(f.u2, high - skipped, f.u2.cols)
        to_echelon(cx, tied, 2)
    return ends
