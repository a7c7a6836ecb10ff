from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Split


cdef Ends left_vectors(Context* cx, Split job, Mat v, Ends zeros, Ends left_out) noexcept nogil
