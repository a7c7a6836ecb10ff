"""A small CS decomposition in one compiled call, from argument to result.

At m = 4 the general path in Python costs three times the arithmetic. This one takes only
the plainest calls, and leaves every error and warning to that path.
"""

cimport numpy as cnp

from ..bridge.driver cimport Team, run
from ..bridge.host cimport this_process
from ..core.matrix cimport SMALL_ORDER
from .cossin cimport CsdSettings, solve_csd

from ..bridge.driver import KernelError

cnp.import_array()

cdef Team ALONE = Team(1, 1)


cdef cnp.ndarray zeros(int dimensions, cnp.npy_intp order, int kind):
    cdef cnp.npy_intp[2] shape = [order, order]
    return cnp.PyArray_ZEROS(dimensions, shape, kind, True)


cdef bint is_number(value) noexcept:
    return type(value) is int or type(value) is float


def small_csd(matrix, rows, cols, separate, swap_sign):
    """What csd returns by default, or None if this is not a small, clean, well-formed call."""
    if not (cnp.PyArray_CheckExact(matrix) and is_number(rows) and is_number(cols)):
        return None
    if this_process() == NULL:
        return None
    cdef cnp.ndarray x = matrix
    if x.ndim != 2 or x.shape[0] != x.shape[1] or x.shape[0] > SMALL_ORDER:
        return None
    cdef int m = x.shape[0], kind = cnp.PyArray_TYPE(x), real_kind
    if not (1 <= rows < m and 1 <= cols < m and cnp.PyArray_ISNOTSWAPPED(x)):
        return None
    if kind == cnp.NPY_DOUBLE or kind == cnp.NPY_CDOUBLE:
        real_kind = cnp.NPY_DOUBLE
    elif kind == cnp.NPY_FLOAT or kind == cnp.NPY_CFLOAT:
        real_kind = cnp.NPY_FLOAT
    else:
        return None

    cdef int p = int(rows), q = int(cols)
    settings = CsdSettings(swap_sign, True, True, not separate)
    theta = zeros(1, min(p, q, m - p, m - q), real_kind)
    if settings.want_middle:
        u, middle, vh = zeros(2, m, kind), zeros(2, m, real_kind), zeros(2, m, kind)
        outputs = u[:p, :p], u[p:, p:], theta, vh[:q, :q], vh[q:, q:], middle
        result = u, middle, vh
    else:
        u1, u2 = zeros(2, p, kind), zeros(2, m - p, kind)
        v1h, v2h = zeros(2, q, kind), zeros(2, m - q, kind)
        outputs, result = (u1, u2, theta, v1h, v2h), ((u1, u2), theta, (v1h, v2h))
    try:
        distance = run(solve_csd, &settings, (x,), outputs, ALONE)
    except KernelError:
        return None
    return None if distance else result
