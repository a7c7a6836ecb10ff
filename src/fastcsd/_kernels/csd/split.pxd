from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context
from .factors cimport Factors

cdef void split_csd(Context* cx, Method eig, Mat a1, Mat a2, Factors out) noexcept nogil
