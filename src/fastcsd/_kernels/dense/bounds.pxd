# The bounds that docs/accuracy.md promises; see csrc/bounds.h.

from ..core.matrix cimport Mat


cdef extern from "bounds.h" nogil:
    double fc_orthogonality_bound(double order)
    double fc_residual_bound(double order)


cdef inline double orthogonality_bound(Mat q) noexcept nogil:
    return fc_orthogonality_bound(q.rows) * q.type.roundoff


cdef inline double residual_bound(Mat a) noexcept nogil:
    return fc_residual_bound(a.rows) * a.type.roundoff
