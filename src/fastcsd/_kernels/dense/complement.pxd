from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void echelon_complement(Context* cx, Mat w, Mat basis, Mat a, Mat image) noexcept nogil
