from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void qr_term(Context* cx, Mat r, double c, Mat term) noexcept nogil
cdef void cholesky_term(Context* cx, Mat g, double c, Mat term) noexcept nogil
