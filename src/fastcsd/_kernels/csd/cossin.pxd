from ..bridge.driver cimport Shortcut, Slice
from ..core.team cimport Context

ctypedef struct CsdSettings:
    bint swap_sign
    bint want_u
    bint want_vh
    bint want_middle

cdef double solve_csd(Context* cx, Slice s) noexcept nogil
cdef Shortcut* csd_shortcut(
    int kind, Py_ssize_t m, Py_ssize_t p, Py_ssize_t q, bint swap_sign, bint lone, Shortcut* room
) noexcept
