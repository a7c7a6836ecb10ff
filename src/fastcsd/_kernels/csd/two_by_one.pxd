from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context
from ..dense.tidying cimport Ends
from ..polar.nearest_isometry cimport Admission
from .factors cimport Factors, Leeway

cdef Leeway leeway_for(Mat a, Admission admitted, bint skips_u) noexcept nogil
cdef Ends two_by_one(
    Context* cx, Route* route, Mat a, Py_ssize_t p, bint is_upside_down, Factors out, Leeway leeway
) noexcept nogil
