from ..core.team cimport Context
from .gates cimport Gates, Node

cdef bint as_product(Context* cx, Node node, Gates* out) noexcept nogil
