from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Factors


cdef Ends settle_column(Context* cx, Factors f, bint v_leads) noexcept nogil
