from ..core.team cimport Context
from .gates cimport Gates

cdef void make_blocks(Context* cx, const Gates* plan, Gates* out) noexcept nogil
