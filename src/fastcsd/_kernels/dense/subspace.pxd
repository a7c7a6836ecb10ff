from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef enum Part:
    ALL  # the whole space
    ROW_SPACE  # of `matrix`, which is a partial isometry away from the known columns
    NULL_SPACE  # of the same
    RANGE  # of `matrix`, which is an orthogonal projector

# The vectors in that part which are orthogonal to the known orthonormal columns.
ctypedef struct Subspace:
    Part part
    Mat matrix
    Mat known

cdef void any_basis(Context* cx, Subspace space, Mat q) noexcept nogil
cdef void echelon_basis(Context* cx, Subspace space, const double* lengths, Mat q) noexcept nogil
