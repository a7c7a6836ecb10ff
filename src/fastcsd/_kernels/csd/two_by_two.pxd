from ..core.matrix cimport Mat, Op
from ..core.options cimport Route
from ..core.team cimport Context, Mark
from ..polar.nearest_isometry cimport Admission

# x = diag(u1, u2) D diag(v1h, v2h), with D as in scipy.linalg.cossin.
ctypedef struct Complete:
    Mat u1
    Mat u2
    Mat v1h
    Mat v2h
    double* theta
    bint want_u  # an unwanted factor is scratch, and may be left unfinished
    bint want_vh

cdef Op orientation(Complete out) noexcept nogil
cdef void two_by_two(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, bint dithered,
    Admission admitted, Complete out
) noexcept nogil
cdef void middle_factor(
    Py_ssize_t p, Py_ssize_t q, Mat theta, bint swap_sign, Mat d
) noexcept nogil
