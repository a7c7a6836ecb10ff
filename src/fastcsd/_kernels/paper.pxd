from .factors cimport Factors
from .matrix cimport Mat
from .options cimport Route
from .team cimport Context

cdef void paper_csd(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil
