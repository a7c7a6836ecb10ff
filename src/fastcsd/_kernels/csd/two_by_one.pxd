from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context
from .factors cimport Factors

cdef void two_by_one(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil
