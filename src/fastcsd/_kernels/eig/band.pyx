"""Reduction to tridiagonal form by way of a band, for a matrix that does not fit in the cache.

The first stage is all matrix products, and the second works on the band alone, which does fit
(Haidar, Ltaief and Dongarra, "Parallel reduction to condensed forms for symmetric eigenvalue
problems using aggregated fine-grained and memory-aware kernels"). Eigenvectors pay for the second
stage with one more product's worth of work (Auckenthaler and others, "Parallel solution of partial
symmetric eigenvalue problems from electronic structure calculations").
"""

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, STRIP_VECTORS, SWEEPS_AT_ONCE, Chase, Mat, block, boundary, bytes_of, columns,
    copy, flops, new, real_at, rows, set_zero, trailing, triangle_boundary)
from ..core.team cimport Context, checkpoint, log, mark, note_traffic, parts, release, run_parts
from ..dense.householder cimport Reflectors, apply_q, extend_qr, to_block_form
from ..dense.passes cimport clear, combine_all, copy_all, mirror_lower
from ..dense.products cimport gemm, product

cdef enum:
    # A wider band makes the first stage's products faster, and the second stage longer. From 32 to
    # 64 the two cancel.
    WIDTH = 32
    # A diagonal block of up to this order is updated whole, rather than by halves.
    LEAF = 64
    # A tile of the matrix, with the copy that BLAS makes of it, fits in the second cache.
    TILE_ROWS = 192
    TILE_COLUMNS = 128
    # A tile of the second stage is so many steps of as many sweeps.
    TILE = 4
    # So many strips of eigenvectors share each reading of the second stage's reflectors.
    STRIPS = 16

# With all its vectors and one or two workers, a matrix gains only if it is larger than the cache by
# this many times the cache. More workers share the vectors' extra work, but not the memory.
cdef double VECTORS_DELAY = 2


# The parts of a v, or a -= v c^H, for the lower triangle of a Hermitian a.
ctypedef struct Hermitian:
    Mat a
    Mat v
    Mat c
    Py_ssize_t parts

# The tiles that can run at once. Those of the first `done` groups of sweeps have all run.
ctypedef struct Wave:
    Chase chase
    Py_ssize_t time
    Py_ssize_t done
    Py_ssize_t tiles
    Py_ssize_t parts

ctypedef struct Undoing:
    Chase chase
    Mat z
    Py_ssize_t parts


cdef bint band_pays(Context* cx, Mat a, Py_ssize_t vectors) noexcept nogil:
    """Whether it beats a sweep over the triangle for each column, if so many vectors are wanted."""
    delay = VECTORS_DELAY * vectors / a.cols * min(2.0 / cx.workers, 1.0)
    return a.cols > WIDTH + 1 and bytes_of(a) / 2 > crossovers.band_from * (1 + delay)


cdef void multiply_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """The share of a v that some columns of the lower triangle give, in this part's columns of c.

    Each tile is also used as its mirror image, while it is in the cache.
    """
    cdef Hermitian* job = <Hermitian*>data
    cdef Py_ssize_t n = job.a.cols, left = triangle_boundary(n, part, job.parts), top
    v, stop = job.v, triangle_boundary(n, part + 1, job.parts)
    c = columns(job.c, part * v.cols, (part + 1) * v.cols)
    set_zero(c)
    while left < stop:
        top, right = left, min(left + TILE_COLUMNS, stop)
        while top < n:
            end = right if top == left else min(top + TILE_ROWS, n)
            tile = block(job.a, top, left, end - top, right - left)
            if top == left:
                mirror_lower(cx, tile)
            else:
                gemm(cx, CONJ, PLAIN, 1, tile, rows(v, top, end), 1, rows(c, left, right))
            gemm(cx, PLAIN, PLAIN, 1, tile, rows(v, left, right), 1, rows(c, top, end))
            top = end
        left = right


cdef void update_columns(
    Context* cx, Mat a, Mat v, Mat c, Py_ssize_t left, Py_ssize_t right
) noexcept nogil:
    """These columns of the lower triangle of a -= v c^H."""
    cdef Py_ssize_t n = a.cols, size = right - left, top = left if size <= LEAF else right
    own = rows(c, left, right)
    if size > LEAF:
        for half in range(2):
            update_columns(cx, block(a, left, left, size, size), rows(v, left, right), own,
                           boundary(size, half, 2), boundary(size, half + 1, 2))
    gemm(cx, PLAIN, CONJ, -1, rows(v, top, n), own, 1, block(a, top, left, n - top, size))


cdef void update_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Hermitian* job = <Hermitian*>data
    n = job.a.cols
    update_columns(cx, job.a, job.v, job.c, triangle_boundary(n, part, job.parts),
                   triangle_boundary(n, part + 1, job.parts))


cdef void reflect_both_sides(Context* cx, Reflectors q, Mat a) noexcept nogil:
    """a = Q^H a Q in its lower triangle.

    With Q = I - v T v^H and x = a v T, that is a - v w^H - w v^H for w = x - v (v T)^H x / 2.
    """
    cdef Py_ssize_t m = a.cols, k = q.tau.rows
    start, room = mark(cx), new(cx, a.type, m, 3 * k)
    v, w = columns(room, 0, k), columns(room, k, 2 * k)
    copy_all(cx, q.v, v)
    t = new(cx, a.type, k, k)
    to_block_form(cx, Reflectors(v, q.tau), t)
    count = parts(cx, flops(a, k), m // LEAF)
    job = Hermitian(a, product(cx, PLAIN, CONJ, v, t), new(cx, a.type, m, count * k), count)
    note_traffic(cx, bytes_of(a) / 2, 1)
    run_parts(cx, count, multiply_part, &job)
    for part in range(count):
        combine_all(cx, 1, columns(job.c, part * k, (part + 1) * k), part > 0, w)
    gemm(cx, PLAIN, PLAIN, -0.5, v, product(cx, CONJ, PLAIN, job.v, w), 1, w)
    copy_all(cx, v, columns(room, 2 * k, 3 * k))
    job.v, job.c = columns(room, 0, 2 * k), columns(room, k, 3 * k)
    note_traffic(cx, bytes_of(a) / 2, 2)
    run_parts(cx, job.parts, update_part, &job)
    release(cx, start)


cdef Reflectors to_band(Context* cx, Mat a, Py_ssize_t width) noexcept nogil:
    """Leave the band in a's lower triangle, and the reflectors below it."""
    cdef Py_ssize_t n = a.cols, left = 0
    tau = new(cx, a.type, n - width, 1)
    while left < n - width:
        top = left + width
        count, panel = min(width, n - top), block(a, top, left, n - top, width)
        q = Reflectors(columns(panel, 0, count), rows(tau, left, left + count))
        extend_qr(cx, q, 0)
        apply_q(cx, CONJ, q, trailing(panel, 0, count))  # the last panel may be wide
        if q.tau.type.largest(q.tau) > 0:
            reflect_both_sides(cx, q, trailing(a, top, top))
        left = top
    return Reflectors(block(a, width, 0, n - width, n - width), tau)


cdef void chase_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """Each sweep of a tile starts one step before the sweep above it, whose next step it needs."""
    cdef Wave* wave = <Wave*>data
    cdef Py_ssize_t group, sweep, step, first
    for group in range(wave.done + wave.tiles * part // wave.parts,
                       wave.done + wave.tiles * (part + 1) // wave.parts):
        for sweep in range(TILE):
            first = (wave.time - 2 * group) * TILE - sweep
            for step in range(max(first, 0), first + TILE):
                wave.chase.band.type.chase_bulge(&wave.chase, group * TILE + sweep, step)


cdef void chase_all(Context* cx, Chase chase) noexcept nogil:
    """Each group of sweeps follows two tiles behind the group before it, on rows of its own."""
    cdef Py_ssize_t n = chase.reflectors.cols, b = chase.width, groups = (n - 2) // TILE + 1
    wave = Wave(chase, 0, 0, 0, 1)
    while wave.done < groups:
        wave.tiles = min(wave.time // 2 + 1, groups) - wave.done
        work = wave.tiles * TILE * TILE * flops(block(chase.band, 0, 0, b, b), 16)
        wave.parts = parts(cx, work, min(wave.tiles, cx.share))
        run_parts(cx, wave.parts, chase_part, &wave)
        wave.time += 1
        # The group is done if its last sweep's next step would start beyond the matrix.
        if (wave.done + 1) * TILE + ((wave.time - 2 * wave.done - 1) * TILE + 1) * b >= n + TILE:
            wave.done += 1
            checkpoint(cx)


cdef TwoStages tridiagonalize_by_band(Context* cx, Mat a, double* d, double* e) noexcept nogil:
    """T is real, with bands d and e. The two triangles of a keep the reflectors of the stages."""
    cdef Py_ssize_t n = a.cols, above = a.type.width, b = WIDTH
    log(cx, "eigenvalues: by way of a band")
    first = to_band(cx, a, b)
    band = new(cx, a.type, above + 2 * b, n + b)
    clear(cx, band)
    for j in range(n):
        length = min(b + 1, n - j)
        copy(block(a, j, j, length, 1), block(band, above, j, length, 1))
    chase = Chase(band, a, b)
    chase_all(cx, chase)
    for j in range(n):
        d[j], e[j] = real_at(band, above, j), real_at(band, above + 1, j)
    return TwoStages(first, chase)


cdef void undo_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Undoing* job = <Undoing*>data
    cdef Py_ssize_t n = job.z.rows, across = STRIP_VECTORS * job.z.type.width, group
    cdef Py_ssize_t count = (job.z.cols - 1) // across + 1
    first, stop = count * part // job.parts, count * (part + 1) // job.parts
    z = columns(job.z, first * across, min(stop * across, job.z.cols))
    strips = new(cx, z.type, n * across, stop - first)
    z.type.exchange_strips(False, z, strips)
    for group in range((n - 2) // SWEEPS_AT_ONCE, -1, -1):
        z.type.undo_sweeps(&job.chase, group * SWEEPS_AT_ONCE, strips)
        checkpoint(cx)
    z.type.exchange_strips(True, z, strips)


cdef void undo_stages(Context* cx, TwoStages q, Mat z) noexcept nogil:
    """z = Q1 Q2 z"""
    if z.cols == 0:
        return
    cdef Py_ssize_t count = (z.cols - 1) // (STRIP_VECTORS * z.type.width) + 1
    shares = parts(cx, flops(z, z.rows), count)
    job = Undoing(q.chase, z, min(shares * ((count - 1) // (STRIPS * shares) + 1), count))
    note_traffic(cx, bytes_of(z), 1.0 * z.rows / SWEEPS_AT_ONCE)
    run_parts(cx, job.parts, undo_part, &job)
    apply_q(cx, PLAIN, q.first, rows(z, q.chase.width, z.rows))
