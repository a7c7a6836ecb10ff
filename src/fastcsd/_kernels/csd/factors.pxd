# The result that every route computes, and the problems that the steps hand to each other.

from libc.math cimport atan

from ..core.matrix cimport Mat, columns
from ..core.options cimport Method
from ..dense.tidying cimport Ends

# x = diag(u1, u2) D diag(v1h, v2h), with D as in scipy.linalg.cossin.
ctypedef struct Complete:
    Mat u1
    Mat u2
    Mat v1h
    Mat v2h
    double* theta
    bint want_u  # an unwanted factor is scratch, and may be left unfinished
    bint want_vh

# a1 = u1 cos(theta) v^H and a2 = u2 sin(theta) v^H. A route gets blocks with at least as many
# rows as columns, and fills as many columns and angles as the rank, in any order.
ctypedef struct Factors:
    Mat u1
    Mat u2
    Mat v
    double* tangents  # which, unlike theta, keep small cosines as well as small sines

# What a route may leave out. A large group of angles at 0 or pi/2 can stay *open*: its columns are
# not written, since end_groups.pyx finds them from the others, in the normal form.
ctypedef struct Leeway:
    double noise  # a sine or cosine below this may count as 0; if it is 0, no column stays open
    bint is_rough  # as in Admission
    bint skips_u  # u1 and u2 are only scratch

# A problem for the split route, which calls the smaller block the sine.
ctypedef struct Split:
    Mat cosine
    Mat sine
    bint sine_is_first
    double sine_squares  # their sum
    Factors out  # for the blocks in their first order
    Method eig
    Leeway leeway

# V by ascending sine of a Split. Each count is for its two ends.
ctypedef struct RightVectors:
    Mat v
    Ends left_out  # the open groups, which v lacks
    Ends zeros  # the columns of v whose sine or cosine is negligible
    bint has_one_angle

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


cdef inline Complete all_factors(Mat u1, Mat u2, Mat v1h, Mat v2h, double* theta) noexcept nogil:
    return Complete(u1=u1, u2=u2, v1h=v1h, v2h=v2h, theta=theta, want_u=True, want_vh=True)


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


cdef inline double mean_of(const double* values, Py_ssize_t n) noexcept nogil:
    """For nearly equal values, whose plain sum would err by n u."""
    cdef double offset = 0
    cdef Py_ssize_t j
    for j in range(n):
        offset += values[j] - values[0]
    return values[0] + offset / n
