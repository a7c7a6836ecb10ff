# Whether LAPACK's divide and conquer can be trusted. Its merges have long dropped couplings below
# 8 u, but some releases drop those below 64 u: OpenBLAS 0.3.34 does, for eigenvalues and singular
# values. Each probe offers a merge one coupling in between, and is true if that is kept.

cimport scipy.linalg.cython_lapack as la
from libc.float cimport DBL_EPSILON

from .binding cimport blas_int


cdef inline bint eig_keeps_couplings() noexcept nogil:
    cdef blas_int n = 2, half = 1, kept = 0, info = 0
    cdef double rho = 8 * DBL_EPSILON
    cdef double[2] d = [0.5, 1], z = [1, 1]
    cdef double[4] q = [1, 0, 0, 1]
    cdef double[3][4] work
    cdef blas_int[2] order = [1, 1]
    cdef blas_int[4][4] places
    la.dlaed2(&kept, &n, &half, d, q, &n, order, &rho, z, work[0], work[1], work[2], places[0],
              places[1], places[2], places[3], &info)
    return info == 0 and kept == 2


cdef inline bint svd_keeps_couplings() noexcept nogil:
    cdef blas_int n = 3, half = 1, extra = 0, kept = 0, info = 0
    cdef double alpha = 1, beta = 12 * DBL_EPSILON
    cdef double[3] d = [1, 0, 0.5]
    cdef double[9] u = [1, 0, 0, 0, 1, 0, 0, 0, 1], vh = [1, 0, 0, 0, 1, 0, 0, 0, 1]
    cdef double[4][9] work
    cdef blas_int[3] order = [1, 1, 1]
    cdef blas_int[4][4] places
    la.dlasd2(&half, &half, &extra, &kept, d, work[0], &alpha, &beta, u, &n, vh, &n, work[1],
              work[2], &n, work[3], &n, places[0], places[1], places[2], order, places[3], &info)
    return info == 0 and kept == 2
