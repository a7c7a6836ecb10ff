# The bounds that docs/accuracy.md promises; see csrc/bounds.h.

from ..core.matrix cimport Mat


cdef extern from "bounds.h" nogil:
    double fc_orthogonality_bound(double order)
    double fc_residual_bound(double order)
    double most_noise "fc_most_noise"(double order)
    double most_defect "fc_most_defect"(double order)


cdef inline double orthogonality_bound(Mat q) noexcept nogil:
    return fc_orthogonality_bound(q.rows) * q.type.roundoff


cdef inline double residual_bound(Mat a) noexcept nogil:
    return fc_residual_bound(a.rows) * a.type.roundoff
