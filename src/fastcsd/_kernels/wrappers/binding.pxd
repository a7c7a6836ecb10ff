# What the BLAS and LAPACK wrappers share.
#
# The s, d, c and z versions of a routine differ only in what their pointers point to. So a
# wrapper picks one by the matrix's type and calls it through a signature of plain pointers.

from ..core.matrix cimport Mat


cdef extern from *:
    """
    typedef FC_BLAS_INT blas_int;
    """
    ctypedef int blas_int  # SciPy's integer for BLAS, as meson.build found it

ctypedef void* P


cdef inline P pick(Mat a, P s, P d, P c, P z) noexcept nogil:
    cdef P[4] versions = [s, d, c, z]
    return versions[a.type.kind]
