from ..core.team cimport Context
from .gates cimport Gates, Node

cdef bint as_controlled(Context* cx, Node node, Gates* out) noexcept nogil
