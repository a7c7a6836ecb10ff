from ..bridge.driver cimport Shortcut, Slice
from ..core.matrix cimport Mat
from ..core.team cimport Context
from .factors cimport Complete

ctypedef struct CsdSettings:
    bint swap_sign
    bint want_u
    bint want_vh
    bint want_middle

cdef void middle_factor(
    Py_ssize_t p, Py_ssize_t q, Mat theta, bint swap_sign, Mat d
) noexcept nogil
cdef void store_angles(Complete out, CsdSettings* settings, Mat* outputs) noexcept nogil
cdef double solve_csd(Context* cx, Slice s) noexcept nogil
cdef Shortcut* csd_shortcut(
    int kind, Py_ssize_t m, Py_ssize_t p, Py_ssize_t q, bint swap_sign, bint lone, Shortcut* room
) noexcept
