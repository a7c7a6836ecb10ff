from ..core.team cimport Context
from .gates cimport Gates, Node

cdef void split_dense(Context* cx, Node node, Gates* out) noexcept nogil
cdef void split(Context* cx, Node node, Gates* out) noexcept nogil
