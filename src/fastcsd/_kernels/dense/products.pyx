"""Matrix products, divided among the team and sent to the kernel that suits them."""

from libc.math cimport ceil

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, FULL, LOWER_C, PLAIN, SMALL_ORDER, Mat, Op, block, bytes_of, column_part,
    columns, copy, copy_adjoint, flops, new, row_part, rows, triangle_boundary)
from ..core.team cimport Context, checkpoint, mark, note_traffic, parts, release, run_parts, take
from ..wrappers cimport blas
from .passes cimport adjoint, clone, mirror_lower

cdef enum:
    # Skipping zeros beats BLAS when at most one entry in this many is nonzero. That keeps
    # identities, permutations and controlled gates at O(n^2) through every algorithm.
    SPARSITY = 24
    # A matrix-vector product waits on memory, so it is worth this many times its flops.
    VECTOR_WEIGHT = 4
    # Three real products for a complex one go by blocks of at most this order and this depth,
    # which bounds their scratch.
    BLOCK = 512
    BLOCK_DEPTH = 256
    # A tile of this order and its mirror image fit in the second cache.
    CACHED_TILE = 128

# Ctrl-C cannot cut a BLAS call short, so none gets more flops than this: about half a second.
cdef double LONGEST_CALL = 2e10

ctypedef struct Product:
    Op opa
    Op opb
    double alpha
    Mat a
    Mat b
    double beta
    Mat c
    Py_ssize_t parts
    Py_ssize_t down  # the rows of tiles


cdef bint is_sparse(Mat a) noexcept nogil:
    return a.type.is_sparse(a, a.rows * a.cols // SPARSITY)


cdef inline Py_ssize_t pieces(Context* cx, double work, Py_ssize_t most) noexcept nogil:
    """The parts of a product: more than the workers where each would otherwise run long."""
    count = parts(cx, work, most)
    return max(1, min(count * <Py_ssize_t>ceil(work / (count * LONGEST_CALL)), most))


cdef Py_ssize_t tiles_down(Mat c, Py_ssize_t count) noexcept nogil:
    """The divisor of the count that gives the squarest tiles, for which BLAS packs the least."""
    cdef Py_ssize_t best = 1
    for down in range(2, count + 1):
        if count % down == 0 and (c.rows * (count // down) + c.cols * down
                                  < c.rows * (count // best) + c.cols * best):
            best = down
    return best


cdef void block_by_three(Context* cx, Product p) noexcept nogil:
    cdef Mat[3] left, right, sums
    depth = p.a.cols if p.opa == PLAIN else p.a.rows
    steps = (depth - 1) // BLOCK_DEPTH + 1
    for i in range(3):
        sums[i] = new(cx, p.c.type.part, p.c.rows, p.c.cols)
    start = mark(cx)
    for step in range(steps):
        a = column_part(p.a, step, steps) if p.opa == PLAIN else row_part(p.a, step, steps)
        b = row_part(p.b, step, steps) if p.opb == PLAIN else column_part(p.b, step, steps)
        for i in range(3):
            left[i] = new(cx, a.type.part, a.rows, a.cols)
            right[i] = new(cx, b.type.part, b.rows, b.cols)
        a.type.split_parts(p.opa, a, left)
        b.type.split_parts(p.opb, b, right)
        for i in range(3):
            blas.gemm(cx, p.opa, p.opb, 1, left[i], right[i], step > 0, sums[i])
        release(cx, start)
    p.c.type.join_products(p.alpha, sums, p.beta, p.c)


cdef Product tile(Product p, Py_ssize_t index) noexcept nogil:
    i, j, across = index % p.down, index // p.down, p.parts // p.down
    p.c = column_part(row_part(p.c, i, p.down), j, across)
    p.a = row_part(p.a, i, p.down) if p.opa == PLAIN else column_part(p.a, i, p.down)
    p.b = column_part(p.b, j, across) if p.opb == PLAIN else row_part(p.b, j, across)
    return p


cdef void by_three(Context* cx, Product p) noexcept nogil:
    """A quarter fewer flops. The imaginary part's rounding errors are 1.7 times as large."""
    p.down = (p.c.rows - 1) // BLOCK + 1
    p.parts = p.down * ((p.c.cols - 1) // BLOCK + 1)
    start = mark(cx)
    for index in range(p.parts):
        block_by_three(cx, tile(p, index))
        release(cx, start)


cdef void multiply_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    p = tile((<Product*>data)[0], part)
    depth = p.a.cols if p.opa == PLAIN else p.a.rows
    if p.c.cols <= 1:
        p.c.type.multiply(p.opa, p.opb, p.alpha, p.a, p.b, p.beta, p.c)
    elif p.c.type.is_complex and min(depth, p.c.rows, p.c.cols) >= crossovers.three_products_from:
        by_three(cx, p)
    else:
        blas.gemm(cx, p.opa, p.opb, p.alpha, p.a, p.b, p.beta, p.c)


cdef void gemm(
    Context* cx, Op opa, Op opb, double alpha, Mat a, Mat b, double beta, Mat c
) noexcept nogil:
    """c = alpha op(a) op(b) + beta c"""
    cdef double depth = a.cols if opa == PLAIN else a.rows
    cdef bint small = max(depth, c.rows, c.cols) <= SMALL_ORDER
    if depth == 0 or c.rows == 0 or (small and c.cols <= 1):
        c.type.multiply(opa, opb, alpha, a, b, beta, c)
    elif c.cols > 1 and depth >= SPARSITY and crossovers.sparse_products and is_sparse(b):
        start = mark(cx)
        c.type.multiply(PLAIN, opb, alpha, a if opa == PLAIN else adjoint(cx, a), b, beta, c)
        release(cx, start)
    elif small:
        c.type.multiply_small(opa, opb, alpha, a, b, beta, c, FULL)
    else:
        checkpoint(cx)
        work = flops(c, depth) * (VECTOR_WEIGHT if c.cols == 1 else 1)
        count = pieces(cx, work, max(c.rows, c.cols) // 8)
        p = Product(opa, opb, alpha, a, b, beta, c, count, tiles_down(c, count))
        note_traffic(cx, bytes_of(a) + bytes_of(b) + bytes_of(c), 1)
        run_parts(cx, count, multiply_part, &p)


cdef Mat product(Context* cx, Op opa, Op opb, Mat a, Mat b) noexcept nogil:
    """op(a) op(b), in new scratch"""
    c = new(cx, a.type, a.rows if opa == PLAIN else a.cols, b.cols if opb == PLAIN else b.rows)
    gemm(cx, opa, opb, 1, a, b, 0, c)
    return c


cdef void multiply_right(Context* cx, Mat a, Mat b) noexcept nogil:
    """a = a b"""
    start = mark(cx)
    gemm(cx, PLAIN, PLAIN, 1, clone(cx, a), b, 0, a)
    release(cx, start)


cdef void multiply_left(Context* cx, Mat a, Mat b) noexcept nogil:
    """b = a b"""
    start = mark(cx)
    gemm(cx, PLAIN, PLAIN, 1, a, clone(cx, b), 0, b)
    release(cx, start)


cdef void herk_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """Some columns of the lower triangle, and their mirror image."""
    cdef Product* p = <Product*>data
    cdef Py_ssize_t n = p.c.cols, left = triangle_boundary(n, part, p.parts)
    right = triangle_boundary(n, part + 1, p.parts)
    strip, square = columns(p.a, left, right), block(p.c, left, left, right - left, right - left)
    blas.herk(cx, p.alpha, strip, p.beta, square)
    mirror_lower(cx, square)
    if right < n:
        below = block(p.c, right, left, n - right, strip.cols)
        blas.gemm(cx, CONJ, PLAIN, p.alpha, columns(p.a, right, n), strip, p.beta, below)
        copy_adjoint(below, block(p.c, left, right, strip.cols, n - right))


cdef void herk(Context* cx, double alpha, Mat a, double beta, Mat c) noexcept nogil:
    """c = alpha a^H a + beta c, where c is Hermitian in both triangles."""
    if a.rows >= SPARSITY and crossovers.sparse_products and is_sparse(a):
        start = mark(cx)
        links = take(cx, a.rows + 2 * (a.rows * a.cols // SPARSITY), sizeof(ptrdiff_t))
        a.type.sparse_gram(alpha, a, beta, c, <ptrdiff_t*>links)
        release(cx, start)
    elif max(a.rows, a.cols) <= SMALL_ORDER:
        a.type.multiply_small(CONJ, PLAIN, alpha, a, a, beta, c, LOWER_C)
        mirror_lower(cx, c)
    elif a.cols <= 2:
        a.type.multiply(CONJ, PLAIN, alpha, a, a, beta, c)
        mirror_lower(cx, c)
    else:
        checkpoint(cx)
        count = pieces(cx, flops(c, a.rows) / 2, a.cols // 16)
        p = Product(CONJ, PLAIN, alpha, a, a, beta, c, count, 1)
        note_traffic(cx, bytes_of(a) + bytes_of(c), 1)
        run_parts(cx, count, herk_part, &p)


cdef Mat gram(Context* cx, Mat a) noexcept nogil:
    """a^H a, in new scratch"""
    c = new(cx, a.type, a.cols, a.cols)
    herk(cx, 1, a, 0, c)
    return c


cdef void hermitian_tiles(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Product* p = <Product*>data
    cdef Py_ssize_t n = p.c.cols, left = triangle_boundary(n, part, p.parts), top
    stop = triangle_boundary(n, part + 1, p.parts)
    room = new(cx, p.c.type, CACHED_TILE, 2 * CACHED_TILE)
    while left < stop:
        top, width = left, min(CACHED_TILE, stop - left)
        while top < n:
            height = width if top == left else min(CACHED_TILE, n - top)
            c = block(room, 0, 0, height, width)
            end, right = top + height, left + width
            a = rows(p.a, top, end) if p.opa == PLAIN else columns(p.a, top, end)
            b = columns(p.b, left, right) if p.opb == PLAIN else rows(p.b, left, right)
            gemm(cx, p.opa, p.opb, 1, a, b, 0, c)
            if top == left:
                mirror_lower(cx, c)
            else:
                image = block(room, 0, CACHED_TILE, width, height)
                copy_adjoint(c, image)
                copy(image, block(p.c, left, top, width, height))
            copy(c, block(p.c, top, left, height, width))
            top += height
        left += width


cdef void hermitian_product(Context* cx, Op opa, Op opb, Mat a, Mat b, Mat c) noexcept nogil:
    """c = op(a) op(b), where that is Hermitian. Its lower tiles are mirrored while in the cache."""
    count = parts(cx, flops(c, (a.cols if opa == PLAIN else a.rows) + 16) / 2, c.cols // 16)
    p = Product(opa, opb, 1, a, b, 0, c, count, 1)
    run_parts(cx, count, hermitian_tiles, &p)
