from ..core.team cimport Context
from .gates cimport Complex, Gates, Node

cdef bint as_special_pair(Context* cx, Node node, Gates* out) noexcept nogil
cdef void add_pair(Context* cx, Node node, Complex* diagonal, Gates* out) noexcept nogil
