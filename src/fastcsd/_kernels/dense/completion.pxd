from ..core.matrix cimport Mat
from ..core.team cimport Context

# rest = E2 - known along_known - E1 at_pivots, where [E1 E2] are the coordinate vectors in this
# order. If `order` is NULL, the new columns have no such short form.
ctypedef struct Complement:
    Mat known
    Mat rest
    ptrdiff_t* order
    Mat along_known
    Mat at_pivots

cdef Complement complete_basis(
    Context* cx, Mat q, Py_ssize_t first, Py_ssize_t known
) noexcept nogil
