from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context
from .factors cimport Factors, Leeway, RightVectors, Split


cdef Split plan_split(
    Context* cx, Method eig, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil
cdef Py_ssize_t resolve_cosines(Context* cx, Split job, Mat v) noexcept nogil
cdef RightVectors v_from_gram(Context* cx, Split job) noexcept nogil
