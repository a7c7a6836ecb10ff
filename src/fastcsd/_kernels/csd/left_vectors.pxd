from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport RightVectors, Split

cdef Ends left_vectors(Context* cx, Split job, RightVectors found) noexcept nogil
