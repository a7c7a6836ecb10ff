from ..core.team cimport Context
from .gates cimport Complex, Gates, Node

cdef int fewest_cnots(Node node, bint up_to_diagonal) noexcept nogil
cdef bint fit(
    Context* cx, Node node, int cnots, unsigned seed, Complex* diagonal, Gates* out
) noexcept nogil
