"""The echelon basis of the complement of r orthonormal columns w, in O(n^2 r).

A vector of that basis is zero at the pivots that were chosen before its own. So the basis can be
built from the last pivot to the first, starting from the r coordinates that are no pivots. At each
link of this chain, a block of pivots joins r directions that are carried along. A small unitary
matrix splits them into as many basis vectors, and r new directions that hold what they have of w.
Applying the same links to the columns of a matrix multiplies it by the basis.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, boundary, column, columns, copy, copy_adjoint, new, real_at, rows,
    scale, set_identity, set_real, set_zero, zero_below_diagonal)
from ..core.team cimport Context, checkpoint, doubles, indices, mark, release, run_parts
from .echelon cimport long_rows
from .householder cimport apply_q, form_q, qr
from .passes cimport adjoint
from .products cimport gemm

cdef enum:
    # A link with b pivots costs (b + r)^2 / b for each, which is least at b = r. Links shorter than
    # this make slow products, and more links make more rounding errors.
    SHORTEST_LINK = 16
    # So many rows of a link's columns stay in the cache from one link to the next.
    PANEL = 128

ctypedef struct Chain:
    # The rows of w in the order of the links: first the pivots, as they were chosen, and then the
    # r others. A pivot whose row is zero has its coordinate vector in the basis, and comes last.
    ptrdiff_t* order
    ptrdiff_t* places  # for each row of w, its column of the basis
    Py_ssize_t linked  # how many pivots the links have
    Py_ssize_t length  # of each link but perhaps the last
    Py_ssize_t carried  # r
    Mat links  # side by side; each takes [its pivots, carried] to [carried, its basis vectors]

ctypedef struct Products:
    Chain chain
    Mat basis
    Mat a
    Mat image
    Py_ssize_t basis_panels
    Py_ssize_t image_panels


cdef void choose_pivots(Context* cx, Mat w, Chain* chain) noexcept nogil:
    """On the rows that are not yet pivots, the projector keeps the form I - w core w^H."""
    cdef Py_ssize_t n = w.rows, r = w.cols, last = n
    cdef ptrdiff_t pivot
    start = mark(cx)
    in_w, squares = doubles(cx, n), doubles(cx, n)
    memset(in_w, 0, n * sizeof(double))
    w.type.add_row_squares(1, w, in_w)
    for i in range(n):
        squares[i] = 1 - in_w[i]
    across, core = adjoint(cx, w), new(cx, w.type, r, r)
    step, change = new(cx, w.type, r, 1), new(cx, w.type, n, 1)
    set_identity(core)
    for _ in range(n - r):
        long_rows(squares, n, 1, &pivot)
        if in_w[pivot] < w.type.roundoff ** 2 / n:
            last -= 1
            chain.order[last] = pivot
        else:
            chain.order[chain.linked] = pivot
            chain.linked += 1
            w.type.multiply(PLAIN, PLAIN, 1, core, column(across, pivot), 0, step)
            scale(1 / sqrt(squares[pivot]) if squares[pivot] > w.type.roundoff else 0, step)
            w.type.multiply(PLAIN, CONJ, 1, step, step, 1, core)
            gemm(cx, PLAIN, PLAIN, 1, w, step, 0, change)
            w.type.add_row_squares(-1, change, squares)
        squares[pivot] = -INFINITY
    others, place = chain.order + chain.linked, 0
    for i in range(n):
        if squares[i] == -INFINITY:
            chain.places[i] = place
            place += 1
        else:
            others[i - place] = i
    release(cx, start)


cdef inline Py_ssize_t link_count(Chain* chain) noexcept nogil:
    return (chain.linked + chain.length - 1) // chain.length


cdef inline Mat link_at(Chain* chain, Py_ssize_t index) noexcept nogil:
    size = min(chain.length, chain.linked - index * chain.length) + chain.carried
    return block(chain.links, 0, index * chain.links.rows, size, size)


cdef void form_links(Context* cx, Mat w, Chain* chain) noexcept nogil:
    cdef Py_ssize_t r = w.cols
    start = mark(cx)
    held = new(cx, w.type, r, r)  # w in the carried directions
    w.type.gather_rows(w, chain.order + chain.linked, held)
    before_link = mark(cx)
    for index in range(link_count(chain) - 1, -1, -1):
        link = link_at(chain, index)
        count = link.rows - r
        stacked = new(cx, w.type, link.rows, r)
        w.type.gather_rows(w, chain.order + index * chain.length, rows(stacked, 0, count))
        copy(held, rows(stacked, count, link.rows))
        form_q(cx, qr(cx, stacked), 0, link)
        copy(rows(stacked, 0, r), held)
        zero_below_diagonal(held)

        # Rotate the new vectors so that their pivots' rows are a lower triangle.
        vectors = columns(link, r, link.cols)
        across = adjoint(cx, vectors)
        q = qr(cx, columns(across, 0, count))
        apply_q(cx, CONJ, q, columns(across, count, link.rows))
        zero_below_diagonal(across)
        copy_adjoint(across, vectors)
        for j in range(count):
            if real_at(vectors, j, j) < 0:
                scale(-1, column(vectors, j))
        release(cx, before_link)
    release(cx, start)


cdef inline void read_column(Mat a, Py_ssize_t top, Py_ssize_t j, Mat to) noexcept nogil:
    """Column j of a, from row `top` on. A matrix with no rows stands for the identity."""
    if a.rows > 0:
        copy(block(a, top, j, to.rows, 1), to)
        return
    set_zero(to)
    if top <= j < top + to.rows:
        set_real(to, j - top, 0, 1)


cdef void multiply_panel(Context* cx, void* data, ptrdiff_t panel) noexcept nogil:
    """Some rows of the image, or of the basis itself."""
    cdef Products* job = <Products*>data
    cdef Chain* chain = &job.chain
    cdef Py_ssize_t r = chain.carried, count = job.image_panels
    a, result = job.a, job.image
    if panel >= count:
        panel, count = panel - count, job.basis_panels
        a, result = rows(a, 0, 0), job.basis
    top = boundary(result.rows, panel, count)
    result = rows(result, top, boundary(result.rows, panel + 1, count))
    checkpoint(cx)
    for i in range(chain.linked + r, job.basis.rows):
        read_column(a, top, chain.order[i], column(result, chain.places[chain.order[i]]))
    if chain.linked == 0:
        return

    start = mark(cx)
    before = new(cx, result.type, result.rows, chain.links.rows)
    after = new(cx, result.type, result.rows, chain.links.rows)
    for j in range(r):
        read_column(a, top, chain.order[chain.linked + j], column(after, j))
    for index in range(link_count(chain) - 1, -1, -1):
        link, pivots = link_at(chain, index), chain.order + index * chain.length
        size = link.rows - r
        for j in range(size):
            read_column(a, top, pivots[j], column(before, j))
        copy(columns(after, 0, r), columns(before, size, link.rows))
        # Zeros are skipped: a banded matrix has many, and the identity little else.
        first = size if a.type.is_sparse(columns(before, 0, size), 0) else 0
        given, made = columns(before, first, link.rows), columns(after, 0, link.rows)
        if first > 0 and a.type.is_sparse(given, 0):
            set_zero(made)
        else:
            gemm(cx, PLAIN, PLAIN, 1, given, rows(link, first, link.rows), 0, made)
        for j in range(size):
            copy(column(after, r + j), column(result, chain.places[pivots[j]]))
    release(cx, start)


cdef Py_ssize_t panel_count(Mat a) noexcept nogil:
    return (a.rows + PANEL - 1) // PANEL


cdef void echelon_complement(Context* cx, Mat w, Mat basis, Mat a, Mat image) noexcept nogil:
    """Fill the basis, and image = a basis. The image may have no rows, if it is not wanted."""
    cdef Py_ssize_t n = w.rows, r = w.cols
    start = mark(cx)
    chain = Chain(indices(cx, n), indices(cx, n), 0, max(r, <Py_ssize_t>SHORTEST_LINK), r, w)
    choose_pivots(cx, w, &chain)
    chain.links = new(cx, w.type, chain.length + r, (chain.length + r) * link_count(&chain))
    form_links(cx, w, &chain)
    job = Products(chain, basis, a, image, panel_count(basis), panel_count(image))
    run_parts(cx, job.basis_panels + job.image_panels, multiply_panel, &job)
    release(cx, start)
