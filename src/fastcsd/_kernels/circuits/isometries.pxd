from ..core.team cimport Context
from .gates cimport Gates, Node

cdef bint on_affine_support(Context* cx, Node node, Gates* out) noexcept nogil
cdef void split_isometry(Context* cx, Node node, Gates* out) noexcept nogil
