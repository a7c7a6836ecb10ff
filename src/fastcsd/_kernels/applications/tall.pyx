"""Passes over tall, thin tables, which read them in panels that stay in the cache."""

from libc.math cimport isfinite

from ..bridge.driver cimport Source
from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, columns, combine, copy, flops, frobenius, new, real_at, rows, scale,
    set_identity, set_real, set_zero, trace)
from ..core.team cimport Context, checkpoint, mark, parts, release, run_parts
from ..dense.cholesky_qr cimport to_upper_factor
from ..dense.estimates cimport norm_estimate, smallest_estimate
from ..dense.passes cimport mirror_lower
from ..dense.products cimport gemm, product
from ..wrappers cimport blas

# Eigenvalues that are spread evenly over a factor of 6 have a variance of 0.17 times their mean's
# square. The rest is room for the sample's error.
cdef double MOST_VARIANCE = 0.4

cdef enum:
    PANEL = 128
    # The Gram matrices of so many panels are added up first, which keeps the sums short.
    GROUP = 16
    SAMPLE = 64
    FEW_COLUMNS = 128
    # Beyond this many columns a panel's Gram matrix leaves the cache.
    MOST_COLUMNS = 512
    # With fewer rows for each column, even random tables are seldom conditioned well enough.
    ROWS_PER_COLUMN = 4
    # From so many columns on, forming only a triangle of the Gram matrix is the quicker.
    TRIANGLE_PAYS = 96
    # Reading the rows takes as long as a product of this depth.
    READING_DEPTH = 48

ctypedef struct Passing:
    Pass job
    Mat sums  # side by side, one for each part; or no columns
    Py_ssize_t parts


cdef Mat ones(Context* cx, Mat like_this) noexcept nogil:
    x = new(cx, like_this.type, like_this.rows, 1)
    set_zero(x)
    for i in range(x.rows):
        set_real(x, i, 0, 1)
    return x


cdef Mat sampled_rows(Context* cx, Source a) noexcept nogil:
    """Evenly spaced ones of a tall table, in new scratch."""
    sample = new(cx, a.type, SAMPLE, a.cols)
    a.type.gather(a.data, a.rows // SAMPLE * a.row_step, a.col_step, PLAIN, sample)
    return sample


cdef bint looks_well_conditioned(Context* cx, Source a, bint is_table) noexcept nogil:
    """By a sample of the rows, whose columns are standardised for a table.

    For a Gram matrix C, two rows have an inner product whose mean square goes with the trace of
    C^2. Against the rows' squared lengths, that gives the variance of C's eigenvalues.
    """
    cdef double own = 0
    start, sample = mark(cx), sampled_rows(cx, a)
    if is_table:
        unit = ones(cx, sample)
        sums = product(cx, CONJ, PLAIN, unit, sample)
        gemm(cx, PLAIN, PLAIN, -1.0 / SAMPLE, unit, sums, 1, sample)
        for j in range(a.cols):
            scale(1 / frobenius(column(sample, j)), column(sample, j))
    g = product(cx, PLAIN, CONJ, sample, sample)
    for i in range(SAMPLE):
        own += real_at(g, i, i) ** 2
    variance = a.cols * (frobenius(g) ** 2 - own) / trace(g) ** 2 * SAMPLE / (SAMPLE - 1) - 1
    release(cx, start)
    return variance < MOST_VARIANCE


cdef bint is_tall(Context* cx, Source a, Source b, bint are_tables) noexcept nogil:
    """Whether to try these passes. With many columns, a try in vain would cost too much."""
    cdef Py_ssize_t n = a.cols + b.cols
    if a.rows < max(crossovers.streaming_from, ROWS_PER_COLUMN * n) or min(a.cols, b.cols) == 0:
        return False
    return n <= FEW_COLUMNS or (n <= MOST_COLUMNS and looks_well_conditioned(cx, a, are_tables)
                                and looks_well_conditioned(cx, b, are_tables))


cdef Pass plain_pass(Source a, Source b) noexcept nogil:
    cdef Pass job
    job.sources[0], job.sources[1] = a, b
    job.shift = job.transform = job.kept = Mat(NULL, 0, 0, 1, a.type)
    return job


cdef Source as_source(Mat a) noexcept nogil:
    return Source(a.data, a.rows, a.cols, a.type.size, a.ld * a.type.size, a.type)


cdef void run_pass(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Passing* p = <Passing*>data
    cdef Py_ssize_t m = p.job.sources[0].rows, panels = (m - 1) // PANEL + 1, left, top, index
    cdef Py_ssize_t first = panels * part // p.parts, stop = panels * (part + 1) // p.parts
    job, kind, n = p.job, p.job.shift.type, p.job.sources[0].cols + p.job.sources[1].cols
    room = new(cx, kind, PANEL, n + (job.shift.cols > 0))
    moved, shifts = new(cx, kind, PANEL, job.transform.cols), new(cx, kind, PANEL, job.shift.cols)
    width = p.sums.rows
    total, group = columns(p.sums, part * width, (part + 1) * width), new(cx, kind, width, width)
    set_zero(total)
    set_zero(group)
    if job.shift.cols > 0:
        kind.gather(job.shift.data, 0, job.shift.ld * kind.size, PLAIN, shifts)
        set_zero(column(room, n))
        for top in range(PANEL):
            set_real(room, top, n, 1)
    for index in range(first, stop):
        top, left = index * PANEL, 0
        panel = rows(room, 0, min(<Py_ssize_t>PANEL, m - top))
        for k in range(2):
            s = job.sources[k]
            kind.gather(s.data + top * s.row_step, s.row_step, s.col_step, PLAIN,
                        columns(panel, left, left + s.cols))
            left += s.cols
        if job.shift.cols > 0:
            combine(-1, rows(shifts, 0, panel.rows), 1, columns(panel, 0, n))
        if job.transform.cols > 0:
            blas.gemm(cx, PLAIN, PLAIN, 1, panel, job.transform, 0, rows(moved, 0, panel.rows))
            panel = rows(moved, 0, panel.rows)
        if job.kept.cols > 0:
            copy(columns(panel, panel.cols - job.kept.cols, panel.cols),
                 rows(job.kept, top, top + panel.rows))
        if width >= TRIANGLE_PAYS:
            blas.herk(cx, 1, panel, (index - first) % GROUP > 0, group)
        elif width > 0:
            blas.gemm(cx, CONJ, PLAIN, 1, panel, panel, (index - first) % GROUP > 0, group)
        if (index - first) % GROUP == GROUP - 1 or index == stop - 1:
            combine(1, group, 1, total)
            checkpoint(cx)


cdef Mat run_whole(Context* cx, Pass job, Py_ssize_t width) noexcept nogil:
    a = Mat(NULL, job.sources[0].rows, job.sources[0].cols + job.sources[1].cols, 1, job.shift.type)
    count = parts(cx, flops(a, READING_DEPTH + width + job.transform.cols), a.rows // PANEL)
    p = Passing(job, new(cx, a.type, width, count * width), count)
    run_parts(cx, count, run_pass, &p)
    total = columns(p.sums, 0, width)
    for part in range(1, count):
        combine(1, columns(p.sums, part * width, (part + 1) * width), 1, total)
    return total


cdef Mat streamed_gram(Context* cx, Pass job) noexcept nogil:
    """The Gram matrix of the pass's result, in new scratch."""
    cdef Py_ssize_t width = job.sources[0].cols + job.sources[1].cols + (job.shift.cols > 0)
    g = run_whole(cx, job, job.transform.cols if job.transform.cols > 0 else width)
    mirror_lower(cx, g)
    return g


cdef void streamed_product(Context* cx, Source a, Source b, Mat transform, Mat out) noexcept nogil:
    """out = [a, b] transform"""
    job = plain_pass(a, b)
    job.transform, job.kept = transform, out
    run_whole(cx, job, 0)


cdef double whitening(Context* cx, Mat g, Mat r, Mat inverse) noexcept nogil:
    """The triangle with r^H r = g, and its inverse.

    Return about its least singular value over its largest; or 0 if there is no such r, or the
    squares in g are so large or small that some may have been lost.
    """
    bound = g.type.roundoff ** 3
    for j in range(g.cols):
        if not bound < real_at(g, j, j) < 1 / bound:
            return 0
    copy(g, r)
    if not isfinite(g.type.largest(g)) or to_upper_factor(cx, r) != 0:
        return 0
    set_identity(inverse)
    blas.trsm(cx, PLAIN, r, inverse)
    return smallest_estimate(cx, r) / norm_estimate(cx, r)
