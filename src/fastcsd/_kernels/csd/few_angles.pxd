from ..core.team cimport Context
from .factors cimport RightVectors, Split

cdef bint v_from_low_rank(Context* cx, Split job, RightVectors* out) noexcept nogil
