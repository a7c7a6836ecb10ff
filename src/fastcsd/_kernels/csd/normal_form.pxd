from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Factors


cdef Ends settle_theta(Factors f) noexcept nogil
cdef void settle_column(Context* cx, Factors f, Ends ends, bint v_leads) noexcept nogil
