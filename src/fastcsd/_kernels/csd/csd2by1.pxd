from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context
from .factors cimport Factors

cdef void economical_csd(
    Context* cx, Route* route, Mat a, Py_ssize_t p, Factors out, bint skips_u
) noexcept nogil
cdef double settled_csd(
    Context* cx, Route* route, Mat a, bint v_leads, bint want_u, Factors out
) noexcept nogil
