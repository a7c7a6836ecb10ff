"""The polar factor of a real bidiagonal B, by one step of Zolotarev's function of high degree.

It is the sum of w B (B^T B + s^2)^-1 over the function's terms. Each is a block of the resolvent at
i s of the tridiagonal matrix that has B's entries beside a zero diagonal. Every entry of it is a
product of ratios of pivots, the pivots are sums of positive numbers, and the entry's sign does not
depend on s. So nothing cancels, and the sum is accurate at any degree.
"""

from libc.math cimport copysign, hypot, pow, sqrt

from ..core.crossovers cimport patience
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, column, columns, copy, flops, like, new, set_real,
    triangle_boundary)
from ..core.team cimport Context, doubles, log, mark, parts, release, run_parts
from ..dense.passes cimport take_adjoint
from ..dense.products cimport gemm
from ..wrappers.blas cimport drot


cdef extern from "zolotarev.h" nogil:
    int count_terms "fc_zolotarev_count"(double l, double tolerance)
    void find_terms "fc_zolotarev_terms"(double l, int count, double* shifts, double* weights)

# Entries below this many roundoffs, times the largest, are changed: to 0 beside the diagonal, and
# to that size on it.
cdef double NEGLIGIBLE = 0.25
# The degree grows as the logarithm of the condition number. A singular value that is this far below
# the negligible entries is first brought out onto the diagonal.
cdef double HIDDEN = 1e-8
# The function may miss 1 by this power of the roundoff. That changes only the singular values of
# the result, and the polishing that follows sets them to 1.
cdef double ACCURACY = 0.8

cdef enum:
    # The sum goes in blocks of this many columns. Within a block it takes no matrix product.
    BLOCK = 16

# For j <= i, out[j, i] is the sum over the rows of first[j] ratios[j + 1] ... ratios[i].
ctypedef struct Triangle:
    Mat first
    Mat ratios
    Mat ones
    Mat out
    Py_ssize_t parts


cdef void sum_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """Some rows of the triangle. Their columns of `first` are carried along from block to block."""
    cdef Triangle* job = <Triangle*>data
    cdef Py_ssize_t n = job.out.cols, i
    cdef Py_ssize_t top = triangle_boundary(n, part, job.parts), left = top
    stop = triangle_boundary(n, part + 1, job.parts)
    kind, room = job.out.type, new(cx, job.out.type, job.first.rows, BLOCK)
    while left < n and top < stop:
        right = min(left + BLOCK, stop if left < stop else n)
        behind, products = columns(job.first, top, min(left, stop)), columns(room, 0, right - left)
        if behind.cols > 0:
            copy(columns(job.ratios, left, right), products)
            for i in range(1, products.cols):
                kind.scale_rows(column(products, i - 1), column(products, i))
            gemm(cx, CONJ, PLAIN, 1, behind, products, 0,
                 block(job.out, top, left, behind.cols, products.cols))
            kind.scale_rows(column(products, products.cols - 1), behind)
        for i in range(left, min(right, stop)):
            kind.scale_rows(column(job.ratios, i), columns(job.first, left, i))
            kind.multiply(CONJ, PLAIN, 1, columns(job.first, left, i + 1), job.ones, 0,
                          block(job.out, left, i, i + 1 - left, 1))
        left = right


cdef inline Mat alternate_columns(Mat a, Py_ssize_t first) noexcept nogil:
    return Mat(column(a, first).data, a.rows, (a.cols - first + 1) // 2, 2 * a.ld, a.type)


cdef void sum_terms(
    Context* cx, const double* band, double least, double tolerance, Mat u
) noexcept nogil:
    """For singular values from `least` to 1. The band has d[0], e[0], d[1] and so on."""
    cdef Py_ssize_t n = u.cols
    count = count_terms(least, tolerance)
    log(cx, "polar: one Zolotarev step of degree %d", count)
    terms, first = new(cx, u.type, count, 3), new(cx, u.type, count, 2 * n - 1)
    find_terms(least, count, <double*>terms.data, <double*>column(terms, 1).data)
    ratios, ones = like(cx, first), column(terms, 2)
    u.type.resolvent_factors(band, terms, first, ratios)
    for t in range(count):
        set_real(ones, t, 0, 1)
    # The even nodes are B's columns, and give u's lower triangle. The odd ones give the rest.
    for odd in range(min(n, 2)):
        job = Triangle(alternate_columns(first, odd), alternate_columns(ratios, odd), ones,
                       block(u, 0, odd, n - odd, n - odd), parts(cx, flops(u, count), n // 32))
        run_parts(cx, job.parts, sum_part, &job)
        if not odd:
            take_adjoint(cx, u)


cdef double least_bound(const double* band, Py_ssize_t n) noexcept nogil:
    """A lower bound on the least singular value, within a factor of n. It is from Demmel and Kahan,
    "Accurate singular values of bidiagonal matrices"."""
    cdef double least = abs(band[0]), bound = least
    for j in range(1, n):
        if bound > 0:
            bound = abs(band[2 * j]) * bound / (bound + abs(band[2 * j - 1]))
        least = min(least, bound)
    return least / sqrt(n)


cdef bint after_sweeps(
    Context* cx, double* d, double* e, double roundoff, int sweeps, Mat u
) noexcept nogil:
    """B has a norm of at most 1. A sweep is half a step of the QR iteration with no shift:
    rotations G make B G lower bidiagonal, and polar(B) is polar(G^T B^T)^T G^T."""
    cdef Py_ssize_t n = u.cols, j
    cdef double tiny = NEGLIGIBLE * roundoff / 2
    band = doubles(cx, 2 * n)
    for j in range(n):
        e[j] = e[j] if j < n - 1 and abs(e[j]) > tiny else 0
        band[2 * j], band[2 * j + 1] = copysign(max(abs(d[j]), tiny), d[j]), e[j]
    least = least_bound(band, n)
    if least > HIDDEN * tiny:
        sum_terms(cx, band, least, pow(roundoff, ACCURACY), u)
        return True
    if sweeps == patience.bidiagonal_sweeps:
        return False
    cosines, sines = band, band + n
    for j in range(n - 1):
        cosines[j], sines[j] = 1, 0
        if e[j] != 0:
            length = hypot(d[j], e[j])
            cosines[j], sines[j], d[j] = d[j] / length, e[j] / length, length
            e[j], d[j + 1] = sines[j] * d[j + 1], cosines[j] * d[j + 1]
    if not after_sweeps(cx, d, e, roundoff, sweeps + 1, u):
        return False
    take_adjoint(cx, u)
    for j in range(n - 2, -1, -1):
        if sines[j] != 0:
            drot(cosines[j], -sines[j], column(u, j), column(u, j + 1))
    return True


cdef bint bidiagonal_factor(
    Context* cx, double* d, double* e, double roundoff, Mat u
) noexcept nogil:
    """u, in float64, for the nonzero upper bidiagonal matrix with bands d and e, which it spends.

    Both have room for u.cols entries. False if the sweeps leave a singular value hidden.
    """
    cdef Py_ssize_t n = u.cols
    cdef double on = 0, beside = 0
    e[n - 1] = 0
    for j in range(n):
        on, beside = max(on, abs(d[j])), max(beside, abs(e[j]))
    for j in range(n):
        d[j], e[j] = d[j] / (on + beside), e[j] / (on + beside)
    start = mark(cx)
    cdef bint is_found = after_sweeps(cx, d, e, roundoff, 0, u)
    release(cx, start)
    return is_found
