from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Factors, Leeway

cdef enum:
    # If at most one angle in so many is forced, reflectors are cheaper than a dense basis.
    FEW_FORCED = 8

cdef void two_by_one(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, bint angles_only
) noexcept nogil
cdef Ends open_two_by_one(
    Context* cx, Route* route, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil
