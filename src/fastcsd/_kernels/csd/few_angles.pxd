from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Split


cdef bint few_angles_csd(Context* cx, Split job, Ends* open_ends) noexcept nogil
