from ..core.team cimport Context
from .factors cimport Factors

# How many angles are exactly 0, and how many exactly pi/2.
ctypedef struct Ends:
    Py_ssize_t zero
    Py_ssize_t right

cdef Ends settle_column(Context* cx, Factors f, bint v_leads) noexcept nogil
