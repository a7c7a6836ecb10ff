from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.completion cimport Complement
from ..dense.tidying cimport Ends
from .factors cimport BlockColumn, Factors


cdef Ends settle_theta(Factors f) noexcept nogil
cdef void settle_column(Context* cx, BlockColumn* c, Ends open_ends) noexcept nogil
cdef Complement complete_left(Context* cx, BlockColumn* c, bint is_second, Mat u) noexcept nogil
