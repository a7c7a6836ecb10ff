# The result that every route computes.

from libc.math cimport atan

from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.dither cimport dither_rows

# a1 = u1 cos(theta) v^H and a2 = u2 sin(theta) v^H. A route gets blocks with at least as many
# rows as columns, and fills as many columns and angles as the rank, in any order.
ctypedef struct Factors:
    Mat u1
    Mat u2
    Mat v
    double* tangents  # which, unlike theta, keep small cosines as well as small sines


cdef inline double* to_angles(double* tangents, Py_ssize_t count) noexcept nogil:
    """Overwrite the tangents with their angles."""
    cdef Py_ssize_t j
    for j in range(count):
        tangents[j] = atan(tangents[j])
    return tangents


cdef inline void dither_factors(Context* cx, Factors f) noexcept nogil:
    """Take the reflections of `dither_blocks` off the factors."""
    dither_rows(cx, NULL, f.u1)
    dither_rows(cx, NULL, f.u2)
    dither_rows(cx, NULL, f.v)
