from ..bridge.driver cimport Slice
from ..core.team cimport Context

ctypedef struct CsdSettings:
    bint swap_sign
    bint want_u
    bint want_vh
    bint want_middle

cdef double solve_csd(Context* cx, Slice s) noexcept nogil
