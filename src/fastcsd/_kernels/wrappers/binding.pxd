# What the BLAS and LAPACK wrappers share.
#
# The s, d, c and z versions of a routine differ only in what their pointers point to. So a
# wrapper picks one by the matrix's type and calls it through a signature of plain pointers.

from ..core.matrix cimport Mat

ctypedef int blas_int  # meson.build refuses a SciPy with any other
ctypedef void* P


cdef inline P pick(Mat a, P s, P d, P c, P z) noexcept nogil:
    cdef P[4] versions = [s, d, c, z]
    return versions[a.type.kind]
