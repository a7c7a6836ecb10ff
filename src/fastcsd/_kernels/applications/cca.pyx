"""Canonical correlations: the cosines of the angles between the spans of two centred tables."""

from libc.math cimport INFINITY, isfinite, sqrt

from ..bridge.driver cimport Slice, Team, run
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, columns, combine, dtype_name, frobenius, like, new, rows, scale,
    set_identity, set_real)
from ..core.team cimport Context, doubles, refuse
from ..dense.cholesky_qr cimport divide
from ..dense.echelon cimport fix_phases
from ..dense.householder cimport expand, qr, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport adjoint, clone, scale_by_two_to
from ..dense.products cimport gemm, product
from ..eig.gram_svd cimport gram_svd
from .rank_revealing_qr cimport pseudoinverse
from .rounding cimport as_rounding
from .tables cimport Noise, Table, cross_products

ctypedef struct CCASettings:
    Noise[2] noise
    double ridge
    bint is_raw  # the values are those of the regularised problem, whose variates are shorter


cdef Mat regularize(Context* cx, double ridge, Table* table) noexcept nogil:
    """Whiten by (1 - ridge) r^H r + ridge I instead. Return the new columns in the old basis.

    The weights lie in the row space of r = l z^H, where that matrix is t^H t for the triangle t of
    [sqrt(1 - ridge) l; sqrt(ridge) I]. So the whitener is z t^-1, and it makes the columns l t^-1.
    """
    r = table.r if table.r.data != NULL else pseudoinverse(cx, table.whitener)
    k, z = r.rows, qr(cx, adjoint(cx, r))
    lower, stacked = adjoint(cx, triangle(cx, z)), new(cx, r.type, 2 * k, k)
    inverse = like(cx, lower)
    set_identity(inverse)
    combine(sqrt(1 - ridge), lower, 0, rows(stacked, 0, k))
    combine(sqrt(ridge), inverse, 0, rows(stacked, k, 2 * k))
    t = triangle(cx, qr(cx, stacked))
    divide(cx, t, inverse)
    divide(cx, t, lower)
    expand(cx, z, inverse, table.whitener)
    return lower


cdef void thin_svd(Context* cx, Mat a, double* sigma, Mat* vectors) noexcept nogil:
    """The left and the right vectors are made in new scratch."""
    cdef int wide = a.rows < a.cols
    tall = adjoint(cx, a) if wide else clone(cx, a)
    count, reflectors = tall.cols, qr(cx, tall)
    left, right = new(cx, a.type, count, count), new(cx, a.type, count, count)
    gram_svd(cx, triangle(cx, reflectors), left, sigma, right)
    vectors[wide], vectors[1 - wide] = like(cx, tall), adjoint(cx, right)
    expand(cx, reflectors, left, vectors[wide])


cdef void restore_units(Context* cx, Slice s, int index, Table t, Mat weights) noexcept nogil:
    """From weights of the standardised columns to those that give the table a variance of 1."""
    for j in range(weights.rows):
        row = rows(weights, j, j + 1)
        scale(sqrt(s.inputs[0].rows - 1) / t.lengths[j] if t.lengths[j] > 0 else 0, row)
        scale_by_two_to(cx, -t.exponents[j], row)
    if not isfinite(weights.type.largest(weights)):
        refuse(cx, "{%d} has a column so small that its weight overflows %s", index,
               dtype_name(weights))


cdef double solve_cca(Context* cx, Slice s) noexcept nogil:
    cdef CCASettings* settings = <CCASettings*>s.settings
    cdef Table[2] tables
    cdef Mat[2] shrunk, vectors, weights
    cross = cross_products(cx, s.inputs, settings.noise, tables)
    set_real(s.outputs[3], 0, 0, cross.rows)
    set_real(s.outputs[3], 1, 0, cross.cols)
    count = min(cross.rows, cross.cols, s.outputs[0].rows)
    if count == 0:
        return 0
    if settings.ridge > 0:
        for i in range(2):
            shrunk[i] = regularize(cx, settings.ridge, tables + i)
        cross = product(cx, CONJ, PLAIN, shrunk[0], product(cx, PLAIN, PLAIN, cross, shrunk[1]))
    sigma = doubles(cx, min(cross.rows, cross.cols))
    thin_svd(cx, cross, sigma, vectors)
    for i in range(2 if s.outputs[1].cols > 0 else 0):
        v, weights[i] = columns(vectors[i], 0, count), columns(s.outputs[1 + i], 0, count)
        polish(cx, v)
        if settings.ridge > 0 and not settings.is_raw:  # it has shortened the variates
            variates = product(cx, PLAIN, PLAIN, shrunk[i], v)
            for j in range(count):
                length = frobenius(column(variates, j))
                sigma[j] /= length
                scale(1 / length, column(v, j))
        gemm(cx, PLAIN, PLAIN, 1, tables[i].whitener, v, 0, weights[i])
    cdef double most = INFINITY if settings.is_raw and settings.ridge > 0 else 1
    for j in range(count):
        set_real(s.outputs[0], j, 0, min(sigma[j], most))
    if s.outputs[1].cols > 0:
        fix_phases(cx, weights, 2)  # before the units come back in
        for i in range(2):
            restore_units(cx, s, i, tables[i], weights[i])
    return count


cdef Noise as_noise(tuple table, double rcond):
    of_entries, rounding, cut = table
    return Noise(
        <const double*><const char*>of_entries, as_rounding(rounding), cut[0], cut[1], rcond)


def cca(
    tuple inputs, tuple outputs, Team team, tuple of_x, tuple of_y, double rcond, double ridge,
    bint is_raw
):
    """outputs: the correlations, the two weights and the two ranks. Reports the count of pairs.

    `of_x` and `of_y` hold the two arrays of a Noise, as bytes, and a cut. There are as many pairs
    as the correlations have room for, or as the lesser rank. Without a ridge, or for raw values,
    the weights may have no columns.
    """
    cdef CCASettings settings
    settings.noise[0], settings.noise[1] = as_noise(of_x, rcond), as_noise(of_y, rcond)
    settings.ridge, settings.is_raw = ridge, is_raw
    return run(solve_cca, &settings, inputs, outputs, team)
