"""Bringing the columns of a pair to one scale, so that its rank does not depend on their units.

That changes no generalized singular value, and gives each column's rounding errors one size.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport frexp, ldexp

from ..core.matrix cimport Mat, column, imaginary_at, real_at, rows, set_real
from ..core.team cimport Context
from ..dense.scales cimport column_scales

# A column of so many eps times the largest may be all that is left of a cancellation.
cdef double RESIDUE = 16
# Errors are in proportion to the scaled matrices. Their norms may grow by this much.
cdef double GROWTH = 1.5


cdef bint is_constant(Mat x) noexcept nogil:
    for i in range(1, x.rows):
        if real_at(x, i, 0) != real_at(x, 0, 0) or imaginary_at(x, i, 0) != imaginary_at(x, 0, 0):
            return False
    return True


cdef double* common_units(
    Context* cx, Mat stacked, Py_ssize_t p, double eps, Mat doubt
) noexcept nogil:
    """The factors, which are powers of two, or NULL if the columns have one scale.

    A column may be too small to tell from rounding errors. The largest such one is reported in
    `doubt`: its place, its size, and whether it was scaled. It is not if it is that small even for
    double precision, or if it is constant in each matrix, as centring leaves a constant column.
    The error of a mean grows with the rows.
    """
    cdef bint is_even = True, is_residue
    cdef int exponent = 0
    units = column_scales(cx, stacked)
    for j in range(stacked.cols):
        size, x = units[j], column(stacked, j)
        is_residue = size <= RESIDUE * DBL_EPSILON or (
            size <= min(max(RESIDUE, x.rows) * eps, 1 / RESIDUE) and x.rows > 2
            and is_constant(rows(x, 0, p)) and is_constant(rows(x, p, x.rows)))
        if (is_residue or size <= RESIDUE * eps) and size > real_at(doubt, 1, 0):
            set_real(doubt, 0, 0, j)
            set_real(doubt, 1, 0, size)
            set_real(doubt, 2, 0, not is_residue)
        frexp(size, &exponent)
        units[j] = 1 if is_residue or size == 1 else ldexp(1, -exponent)
        is_even = is_even and units[j] == 1
    return NULL if is_even else units


cdef bint lower_units(double* units, Py_ssize_t n, double growth) noexcept nogil:
    """If the factors raised a matrix's norm too far, lower them, and say so.

    Many small columns can together outweigh the few large ones, which would then get errors far
    above their own. Afterwards the scaled columns have at most the norm that the matrix had.
    """
    cdef int exponent = 0
    if growth <= GROWTH:
        return False
    frexp(growth, &exponent)
    for j in range(n):
        units[j] = max(ldexp(units[j], -exponent), 1.0)
    return True
