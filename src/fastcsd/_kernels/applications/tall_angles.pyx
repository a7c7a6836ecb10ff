"""Principal angles between tall, thin bases that are orthonormal, or not far from it.

Such bases need no factorisation of their own. One pass gives all their inner products, and a second
the part of one outside the other, from which the sines come.
"""

from libc.math cimport sqrt

from ..bridge.driver cimport Source
from ..core.matrix cimport (
    CONJ, PLAIN, block, combine, copy, frobenius, like, new, rows, set_zero, shift_diagonal)
from ..core.options cimport Route
from ..core.team cimport Context, doubles, log
from ..csd.csd2by1 cimport economical_csd
from ..csd.factors cimport Factors, to_angles
from ..dense.householder cimport qr, triangle
from ..dense.passes cimport normalize, scale_by_two_to
from ..dense.products cimport gemm, product
from .tall cimport as_source, is_tall, plain_pass, streamed_gram, streamed_product, whitening

# A Gram matrix squares the condition number, so it serves only while the least singular value is
# this share of the largest. That costs less than a digit of errors that average out over the rows.
cdef double WELL_CONDITIONED = 0.4
# A basis counts as orthonormal if its Gram matrix is within so many u of the identity, for each
# square root of a column.
cdef double CLEAN = 16


cdef bint compare_tall(
    Context* cx, Route* route, Source wide, Source narrow, bint is_orthonormal, double cut,
    TallComparison* out
) noexcept nogil:
    """False if the bases are of another kind, or `wide` should be orthonormal and is not."""
    cdef Py_ssize_t p = wide.cols, k = narrow.cols
    if cut > WELL_CONDITIONED / 4 or not is_tall(cx, wide, narrow, False):
        return False
    kind, job = wide.type, plain_pass(wide, narrow)
    g = streamed_gram(cx, job)
    job.transform = like(cx, g)
    set_zero(job.transform)
    out.of_wide, out.of_narrow = block(job.transform, 0, 0, p, p), block(job.transform, p, p, k, k)
    own, stacked = block(g, 0, 0, p, p), new(cx, kind, p + k, k)
    inside, lower = rows(stacked, 0, p), rows(stacked, p, p + k)
    if not (whitening(cx, own, like(cx, own), out.of_wide) > WELL_CONDITIONED
            and whitening(cx, block(g, p, p, k, k), lower, out.of_narrow) > WELL_CONDITIONED):
        return False
    shift_diagonal(own, -1)
    if is_orthonormal and frobenius(own) > CLEAN * sqrt(p) * kind.roundoff:
        return False
    log(cx, "angles: tall bases, from their inner products")
    gemm(cx, CONJ, PLAIN, 1, out.of_wide,
         product(cx, PLAIN, PLAIN, block(g, 0, p, p, k), out.of_narrow), 0, inside)
    gemm(cx, PLAIN, PLAIN, -1, out.of_wide, inside, 0, block(job.transform, 0, p, p, k))
    job.kept = out.outside = new(cx, kind, wide.rows, k)
    g = streamed_gram(cx, job)

    # A second projection removes what rounding has left along the wide basis.
    out.along, rest = block(g, 0, p, p, k), block(g, p, p, k, k)
    combine(1, out.along, 1, inside)
    gemm(cx, CONJ, PLAIN, -1, out.along, out.along, 1, rest)
    if not whitening(cx, rest, lower, like(cx, rest)) > WELL_CONDITIONED:
        second, projected = new(cx, kind, p + k, k), like(cx, out.outside)
        gemm(cx, PLAIN, PLAIN, -1, out.of_wide, out.along, 0, rows(second, 0, p))
        set_zero(rows(second, p, p + k))
        shift_diagonal(rows(second, p, p + k), 1)
        streamed_product(cx, wide, as_source(out.outside), second, projected)
        exponent = normalize(cx, projected)
        copy(triangle(cx, qr(cx, projected)), lower)
        scale_by_two_to(cx, exponent, lower)
    out.theta, out.u, out.v = doubles(cx, k), like(cx, inside), like(cx, lower)
    factors = Factors(out.u, like(cx, out.v), out.v, out.theta)
    economical_csd(cx, route, stacked, p, factors, False)
    to_angles(out.theta, k)
    return True
