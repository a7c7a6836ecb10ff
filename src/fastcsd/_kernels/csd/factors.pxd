# The result that every route computes, and the problems that the steps hand to each other.

from libc.math cimport atan

from ..core.matrix cimport ROUNDING, Mat, columns, real_at
from ..core.options cimport Method
from ..core.team cimport Context
from ..dense.dither cimport dither_columns, dither_rows
from ..dense.tidying cimport Ends
from ..polar.nearest_isometry cimport Admission

# a1 = u1 cos(theta) v^H and a2 = u2 sin(theta) v^H. A route gets blocks with at least as many
# rows as columns, and fills as many columns and angles as the rank, in any order.
ctypedef struct Factors:
    Mat u1
    Mat u2
    Mat v
    double* tangents  # which, unlike theta, keep small cosines as well as small sines

# What a caller that goes on to the normal form lets a route leave out. The columns for a large
# group of angles at 0 or pi/2 can then stay open: they are not written, since end_groups.pyx finds
# them from the others.
ctypedef struct Leeway:
    double noise  # a sine or cosine below this may count as 0; if it is 0, no column stays open
    bint is_rough  # as in Admission
    bint angles_only

# A problem for the split route, with its blocks exchanged if that makes the sines the smaller.
ctypedef struct Split:
    Mat cosine
    Mat sine
    bint exchanged
    double sine_squares  # their sum
    Factors out  # for the blocks in their first order
    Method eig
    Leeway leeway

# On its way to the normal form: a1 = u1 cos(theta) v^H and sign a2 = u2 sin(theta) v^H.
ctypedef struct BlockColumn:
    Mat a1
    Mat a2
    double sign
    Factors f  # with angles in place of the tangents, once `settle_column` has run
    bint v_leads  # whether v takes the echelon bases, or else u1 and u2; the others follow
    bint want_followers
    Ends ends
    bint is_open  # whether the columns at both ends are left to end_groups.pyx


cdef inline Leeway leeway_for(Mat a, Admission admitted, bint angles_only) noexcept nogil:
    """The input's distance from unitary leaves the angles in doubt by as much."""
    return Leeway(max(admitted.defect, ROUNDING * a.type.roundoff), admitted.is_rough, angles_only)


cdef inline Factors between_ends(Factors f, Ends ends) noexcept nogil:
    """The columns of the other angles. A short u1 lacks the last ones, and a short u2 the first."""
    cdef Py_ssize_t low = ends.zero, high = f.v.cols - ends.right, lacking = f.v.cols - f.u2.cols
    return Factors(
        columns(f.u1, low, min(high, f.u1.cols)),
        columns(f.u2, max(low - lacking, 0), high - lacking), columns(f.v, low, high),
        f.tangents + low)


cdef inline double* to_angles(double* tangents, Py_ssize_t count) noexcept nogil:
    """Overwrite the tangents with their angles."""
    cdef Py_ssize_t j
    for j in range(count):
        tangents[j] = atan(tangents[j])
    return tangents


cdef inline bint is_one_rotation(Factors f) noexcept nogil:
    """Whether all angles are equal, and v is the identity."""
    cdef Py_ssize_t j, n = f.v.rows
    if not (f.u1.cols == f.u2.cols == f.v.cols == n > 0 and f.tangents[0] == f.tangents[n - 1]):
        return False
    for j in range(n):
        if real_at(f.v, j, j) != 1:
            return False
    return f.v.type.is_sparse(f.v, n)


cdef inline void dither_factors(Context* cx, Factors f) noexcept nogil:
    """Take the reflections of `dither_blocks` off the factors."""
    dither_rows(cx, NULL, f.u1)
    dither_rows(cx, NULL, f.u2)
    if is_one_rotation(f):  # then U can take the reflection, and V stay sparse
        dither_columns(cx, NULL, f.u1)
        dither_columns(cx, NULL, f.u2)
    else:
        dither_rows(cx, NULL, f.v)
