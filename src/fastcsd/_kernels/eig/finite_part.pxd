from ..core.matrix cimport Mat
from ..core.team cimport Context
from .pencil cimport Overlap

cdef Mat finite_part(Context* cx, Overlap b, Mat a) noexcept nogil
