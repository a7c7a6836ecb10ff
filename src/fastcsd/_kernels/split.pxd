from .factors cimport Factors
from .matrix cimport Mat
from .options cimport Method
from .team cimport Context

cdef void split_csd(Context* cx, Method eig, Mat a1, Mat a2, Factors out) noexcept nogil
