from ..core.matrix cimport Mat
from ..core.team cimport Context
from .householder cimport Reflectors

# The new columns are the last of Q, whose rows stand for rows `order` of the basis. If `order`
# is NULL, they have no such short form.
ctypedef struct Complement:
    Mat columns
    Reflectors q
    ptrdiff_t* order

cdef Complement complete_basis(
    Context* cx, Mat q, Py_ssize_t first, Py_ssize_t known
) noexcept nogil
