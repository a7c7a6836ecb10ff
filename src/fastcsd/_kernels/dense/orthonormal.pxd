from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void to_upper_half(Mat defect) noexcept nogil
cdef void correct(Context* cx, Mat q, Mat defect, double size, bint triangular) noexcept nogil
cdef Mat gram_defect(Context* cx, Mat q) noexcept nogil
cdef void newton_schulz_step(Context* cx, Mat q, Mat defect) noexcept nogil
cdef bint try_polish(Context* cx, Mat q) noexcept nogil
cdef void polish(Context* cx, Mat q) noexcept nogil
cdef bint try_polish_in_shares(Context* cx, Mat q, const double* shares) noexcept nogil
cdef bint try_straighten(Context* cx, Mat q) noexcept nogil
cdef void straighten(Context* cx, Mat q) noexcept nogil
cdef void polish_if_needed(Context* cx, Mat q) noexcept nogil
