from ..core.matrix cimport Mat
from ..core.team cimport Context

ctypedef struct Admission:
    double distance  # by which the input was moved, if that deserves a warning, and else 0
    double noise  # about its distance before that
    double defect  # the same, but no more than that of ordinary rounding
    bint is_rough  # whether it was left as it is, though it is not clean

cdef double quiet_distance(Mat a) noexcept nogil
cdef bint is_too_far(double distance) noexcept nogil
cdef double move_to_isometry(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil
cdef Admission move_if_noisy(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil
