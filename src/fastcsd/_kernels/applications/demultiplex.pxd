from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void demultiplex_pair(Context* cx, Mat u1, Mat u2, Mat v, double* phi, Mat w) noexcept nogil
