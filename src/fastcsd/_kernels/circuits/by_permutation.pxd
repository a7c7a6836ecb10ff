from ..core.team cimport Context
from .gates cimport Gates, Node

cdef bint as_permutation(Context* cx, Node node, Gates* out) noexcept nogil
