from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Factors

# a1 = u1 cos(theta) v^H and sign a2 = u2 sin(theta) v^H, with only the columns between the ends known.
ctypedef struct BlockColumn:
    Mat a1
    Mat a2
    double sign
    Factors f  # with angles in place of the tangents
    Ends ends
    bint v_leads  # whether v takes the echelon bases, or else u1 and u2
    bint want_followers

cdef void fill_ends(Context* cx, void* data, ptrdiff_t index) noexcept nogil
