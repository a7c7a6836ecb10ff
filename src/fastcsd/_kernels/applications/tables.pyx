"""Orthonormal bases for the centred columns of two tables, and their inner products."""

from libc.math cimport hypot, sqrt

from ..bridge.driver cimport Source, load
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, column, columns, copy, frobenius, like, new, real_at, rows, scale,
    set_zero)
from ..core.team cimport Context, doubles, indices, log
from ..dense.estimates cimport norm_estimate
from ..dense.passes cimport normalize, scale_columns
from ..dense.products cimport gemm, product
from ..dense.rank cimport Cut, plain_cut
from .column_units cimport is_constant
from .rank_revealing_qr cimport pseudoinverse, reveal_rank
from .rounding cimport Errors, add_errors, drop_rounding, no_errors
from .tall cimport is_tall, ones, plain_pass, sampled_rows, streamed_gram, whitening

# One Gram matrix serves if each standardised table's least singular value is this share of its
# largest. Otherwise a second pass takes that of the whitened tables.
cdef double WELL_CONDITIONED = 0.4
# The estimates may settle the rank alone when they clear the cut by this factor.
cdef double MARGIN = 10


cdef double centre(Context* cx, Mat unit, Mat x) noexcept nogil:
    """Take the mean off a column, and return its length."""
    for _ in range(2):  # the first mean is only as accurate as the column is large
        gemm(cx, PLAIN, PLAIN, -1.0 / x.rows, unit, product(cx, CONJ, PLAIN, unit, x), 1, x)
    return frobenius(x)


cdef Mat basis_of(Context* cx, Source source, Noise noise, Table* t) noexcept nogil:
    """For a table of any kind.

    By default the rank is decided with each column scaled by its own rounding errors, so that
    all have the same noise. With `rcond` they are standardised.
    """
    cdef Errors coarse
    cdef bint is_coarse = noise.rounding != NULL
    a = load(cx, PLAIN, source)
    unit, shares = ones(cx, a), doubles(cx, a.cols)
    if is_coarse:
        coarse = no_errors(cx, a)
    for j in range(a.cols):
        x = column(a, j)
        t.exponents[j] = normalize(cx, x)
        size, varies = frobenius(x), not is_constant(x)
        error = noise_length = size * noise.of_entries[j]
        if is_coarse and varies:
            add_errors(&coarse, j, x, t.exponents[j], noise.rounding[j])
            noise_length = max(error, coarse.lengths[j])
        if noise.rcond >= 0:
            noise_length = min(noise_length, size * noise.rcond)
        length = centre(cx, unit, x) if varies else 0
        t.lengths[j], shares[j] = length if length > noise_length else 0, 1
        if noise.rcond < 0 and t.lengths[j] > 0:
            shares[j] = min(noise.of_sums * length / error, 1.0)
        factor = shares[j] / length if t.lengths[j] > 0 else 0
        scale(factor, x)
        if is_coarse:
            coarse.lengths[j] *= factor
    cut = plain_cut(noise.rcond)
    if noise.rcond < 0:  # the noise of many columns adds up, also where they are all short
        norm, floor = norm_estimate(cx, a), sqrt(max(1.0, <double>a.cols / a.rows))
        cut = Cut(noise.of_sums * (max(floor / norm, 1.0) if norm > 0 else 1), noise.of_all)
    basis = reveal_rank(cx, a, cut)
    if is_coarse and noise.rcond < 0:
        basis = drop_rounding(cx, basis, cut, coarse)
    rank = min(basis.q.cols, a.rows - 1)  # centring has taken one dimension
    t.r = rows(basis.r, 0, rank)
    t.whitener = pseudoinverse(cx, t.r)
    for j in range(a.cols):
        scale(shares[j] if t.lengths[j] > 0 else 0, rows(t.whitener, j, j + 1))
        shares[j] = 1 / shares[j]
    scale_columns(cx, shares, t.r)
    return columns(basis.q, 0, rank)


cdef bint from_grams(
    Context* cx, const Source* sources, const Noise* noise, Table* tables, Mat* cross
) noexcept nogil:
    """For tall tables that are far from lacking rank, in one or two passes. Else False."""
    cdef Py_ssize_t m = sources[0].rows, n = sources[0].cols + sources[1].cols, j
    cdef Py_ssize_t[3] starts = [0, sources[0].cols, n]
    cdef double least = 1, own, cut
    kind, job = sources[0].type, plain_pass(sources[0], sources[1])
    job.shift = new(cx, kind, 1, n)  # a first guess of the means
    for i in range(2):
        sample = sampled_rows(cx, sources[i])
        gemm(cx, CONJ, PLAIN, 1.0 / sample.rows, ones(cx, sample), sample, 0,
             columns(job.shift, starts[i], starts[i + 1]))
    whole = streamed_gram(cx, job)
    g, sums, t = block(whole, 0, 0, n, n), block(whole, n, 0, 1, n), new(cx, kind, n + 1, n)
    for j in range(n):  # the guess must be near the mean, or its removal would cancel digits
        if not frobenius(column(sums, j)) ** 2 < m * real_at(g, j, j) / 2:
            return False
    gemm(cx, CONJ, PLAIN, -1.0 / m, sums, sums, 1, g)
    set_zero(t)
    for i in range(2):
        first, count = starts[i], starts[i + 1] - starts[i]
        cut = max(sqrt(sqrt(kind.roundoff)), noise[i].rcond)
        for j in range(count):
            if not kind.roundoff ** 3 < real_at(g, first + j, first + j) < kind.roundoff ** -3:
                return False
            length = tables[i].lengths[j] = sqrt(real_at(g, first + j, first + j))
            size = length + sqrt(m) * frobenius(column(job.shift, first + j))
            cut = max(cut, noise[i].of_entries[j] * size / length)
            if noise[i].rounding != NULL:
                coarse = noise[i].rounding[j]
                cut = max(cut, hypot(coarse.share * size, coarse.floor * sqrt(m)) / length)
            scale(1 / length, column(g, first + j))
            scale(1 / length, rows(g, first + j, first + j + 1))
        square = block(g, first, first, count, count)
        tables[i].whitener = like(cx, square)
        own = whitening(cx, square, like(cx, square), tables[i].whitener)
        if not own > MARGIN * cut:
            return False
        least = min(least, own)
        copy(tables[i].whitener, block(t, first, first, count, count))
    if least < WELL_CONDITIONED:
        for j in range(n):
            scale(1 / tables[j >= starts[1]].lengths[j - starts[j >= starts[1]]], rows(t, j, j + 1))
        gemm(cx, PLAIN, PLAIN, -1.0 / m, sums, rows(t, 0, n), 0, rows(t, n, n + 1))
        job.transform = t
        g, t = streamed_gram(cx, job), new(cx, kind, n, n)
        set_zero(t)
        for i in range(2):
            first, count = starts[i], starts[i + 1] - starts[i]
            square = block(g, first, first, count, count)
            inverse = block(t, first, first, count, count)
            if not whitening(cx, square, like(cx, square), inverse) > WELL_CONDITIONED:
                return False
            tables[i].whitener = product(cx, PLAIN, PLAIN, tables[i].whitener, inverse)
    for i in range(2):
        tables[i].r = Mat(NULL, 0, 0, 1, kind)
    log(cx, "cca: tall tables, in %d passes", 1 + (least < WELL_CONDITIONED))
    p, q = starts[1], n - starts[1]
    half = product(cx, PLAIN, PLAIN, block(g, 0, p, p, q), block(t, p, p, q, q))
    cross[0] = product(cx, CONJ, PLAIN, block(t, 0, 0, p, p), half)
    return True


cdef Mat cross_products(
    Context* cx, const Source* sources, const Noise* noise, Table* tables
) noexcept nogil:
    """Describe both tables, and return the inner products of their bases."""
    cdef Mat[2] bases
    cdef Mat cross
    for i in range(2):
        tables[i].exponents = indices(cx, sources[i].cols)
        tables[i].lengths = doubles(cx, sources[i].cols)
        for j in range(sources[i].cols):
            tables[i].exponents[j] = 0
    if is_tall(cx, sources[0], sources[1], True) and from_grams(cx, sources, noise, tables, &cross):
        return cross
    for i in range(2):
        cx.input = i
        bases[i] = basis_of(cx, sources[i], noise[i], tables + i)
    return product(cx, CONJ, PLAIN, bases[0], bases[1])
