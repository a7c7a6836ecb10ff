from .factors cimport Factors
from .matrix cimport Mat
from .options cimport Route
from .team cimport Context

cdef void two_by_one(Context* cx, Route* route, Mat a1, Mat a2, Factors out) noexcept nogil
