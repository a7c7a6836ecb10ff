"""Blocked Householder QR and products with its Q, on the team."""

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, Op, block, boundary, clone, copy, flops, new, rows, set_identity, set_real,
    set_zero, trailing, zero_below_diagonal)
from ..core.team cimport Context, mark, parts, release, run_parts
from .products cimport gemm, herk, product

cdef enum:
    # Blocking pays only once the rows outgrow this.
    SHORT = 48

ctypedef struct Application:
    Op op
    Reflectors q
    Mat c
    Mat factors  # T^H of each block, side by side
    Py_ssize_t width
    Py_ssize_t parts
    Py_ssize_t first  # column j of c is e_(first + j), or first is at least the rows of c


cdef inline Py_ssize_t block_width(Py_ssize_t n) noexcept nogil:
    """Wider blocks run nearer the gemm rate, and add flops in proportion to width / n."""
    return 16 if n <= 96 else 32 if n <= 384 else 64 if n <= 1200 else 128


cdef inline Reflectors subset(Reflectors q, Py_ssize_t start, Py_ssize_t width) noexcept nogil:
    width = min(width, q.tau.rows - start)
    return Reflectors(
        block(q.v, start, start, q.v.rows - start, width), rows(q.tau, start, start + width))


cdef Mat explicit(Context* cx, Reflectors q) noexcept nogil:
    """The reflectors with their implied ones and zeros written out."""
    v = clone(cx, q.v)
    for j in range(v.cols):
        set_zero(block(v, 0, j, j + 1, 1))
        set_real(v, j, j, 1)
    return v


cdef void factor_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Application* job = <Application*>data
    q = subset(job.q, index * job.width, job.width)
    t = block(job.factors, 0, index * job.width, q.v.cols, q.v.cols)
    herk(cx, 1, explicit(cx, q), 0, t)
    t.type.block_factor(q.tau, t)


cdef void apply_to_part(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Apply every block to one share of the columns, as c -= v op(T) v^H c."""
    cdef Application* job = <Application*>data
    cdef Py_ssize_t blocks = (job.q.tau.rows + job.width - 1) // job.width
    part = job.parts - 1 - index  # in form_q the last columns take longest
    left, right = boundary(job.c.cols, part, job.parts), boundary(job.c.cols, part + 1, job.parts)
    for step in range(blocks):
        top = job.width * (step if job.op == CONJ else blocks - 1 - step)
        q = subset(job.q, top, job.width)
        reached = max(left, top - job.first)
        if reached >= right or q.tau.type.largest(q.tau) == 0:
            continue
        start = mark(cx)
        c = block(job.c, top, reached, q.v.rows, right - reached)
        v, t = explicit(cx, q), block(job.factors, 0, top, q.v.cols, q.v.cols)
        weights = product(cx, CONJ, PLAIN, v, c)
        weights = product(cx, PLAIN if job.op == CONJ else CONJ, PLAIN, t, weights)
        gemm(cx, PLAIN, PLAIN, -1, v, weights, 1, c)
        release(cx, start)


cdef void apply_blocks(Context* cx, Op op, Reflectors q, Mat c, Py_ssize_t first) noexcept nogil:
    count = q.tau.rows
    if min(count, c.cols) <= FEW_COLUMNS // 2 or c.rows <= SHORT:
        c.type.reflect(op, q.v, q.tau, c)
        return
    if q.tau.type.largest(q.tau) == 0:
        return
    start = mark(cx)
    width = min(count, block_width(max(count, c.cols)))
    shares = parts(cx, flops(c, count), c.cols // 16)
    if shares > 1 and first < count and c.cols >= 64 * shares:
        shares *= 2  # the shares are unequal, so deal out more of them
    job = Application(op, q, c, new(cx, c.type, width, count), width, shares, first)
    run_parts(cx, (count + width - 1) // width, factor_block, &job)
    run_parts(cx, shares, apply_to_part, &job)
    release(cx, start)


cdef void apply_q(Context* cx, Op op, Reflectors q, Mat c) noexcept nogil:
    """c = op(Q) c"""
    apply_blocks(cx, op, q, c, c.rows)


cdef void expand(Context* cx, Reflectors q, Mat top, Mat c) noexcept nogil:
    """c = Q [top; 0]"""
    copy(top, rows(c, 0, top.rows))
    set_zero(rows(c, top.rows, c.rows))
    apply_q(cx, PLAIN, q, c)


cdef void form_q(Context* cx, Reflectors q, Py_ssize_t first, Mat c) noexcept nogil:
    """c = the columns of Q from `first` on"""
    set_zero(rows(c, 0, first))
    set_identity(rows(c, first, c.rows))
    apply_blocks(cx, PLAIN, q, c, first)


cdef void factor(Context* cx, Reflectors q) noexcept nogil:
    """Panel by panel, and each panel in the same way with narrower ones."""
    count = q.tau.rows
    if count <= FEW_COLUMNS or q.v.rows <= SHORT:
        q.v.type.householder_qr(q.v, q.tau)
        return
    width = min(block_width(q.v.cols), (count + 1) // 2)
    for index in range((count + width - 1) // width):
        panel = subset(q, index * width, width)
        factor(cx, panel)
        apply_q(cx, CONJ, panel, trailing(q.v, index * width, index * width + panel.v.cols))


cdef Reflectors qr(Context* cx, Mat a) noexcept nogil:
    """Overwrite a, whose norm is near 1, with R (real on the diagonal) and the reflectors."""
    q = Reflectors(a, new(cx, a.type, min(a.rows, a.cols), 1))
    factor(cx, q)
    return q


cdef Mat triangle(Context* cx, Reflectors q) noexcept nogil:
    """R, in new scratch"""
    r = clone(cx, rows(q.v, 0, q.tau.rows))
    zero_below_diagonal(r)
    return r
