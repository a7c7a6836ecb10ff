"""The split route's V in O(m^2 r), where all but r of the angles are at the same end.

One block then has rank r. Its right singular vectors take the place of the Gram matrix's
eigenvectors, and the group at the end stays open.
"""

from libc.math cimport sqrt

from ..core.matrix cimport (
    PLAIN, RESOLVED, Mat, column, columns, copy, new, rows, set_identity, trailing)
from ..core.team cimport Context, doubles, indices, log, mark, release, stage
from ..dense.orthonormal cimport polish
from ..dense.passes cimport clear, column_lengths, permute_rows
from ..dense.products cimport gemm, is_sparse, product
from ..dense.row_space cimport sample_row_space
from ..dense.tidying cimport Ends
from ..eig.gram_svd cimport resolve, sort_row_space
from .factors cimport RightVectors, Split
from .split cimport resolve_cosines

cdef enum:
    # Up to this many columns, Gram matrices cost no more than sampling.
    FEWEST_SAMPLED = 16


cdef Mat nonzero_columns(Context* cx, Mat a, ptrdiff_t* places) noexcept nogil:
    """a without the columns that together are below u, as most of a banded matrix's block are.

    `places` gets each column's position, where those that are left out come last.
    """
    cdef Py_ssize_t count = 0, last = a.cols
    lengths = doubles(cx, a.cols)
    column_lengths(cx, a, lengths)
    for j in range(a.cols):
        if lengths[j] * sqrt(a.cols) > a.type.roundoff:
            places[j] = count
            count += 1
        else:
            last -= 1
            places[j] = last
    if count == a.cols:
        return a
    kept = new(cx, a.type, a.rows, count)
    for j in range(a.cols):
        if places[j] < count:
            copy(column(a, j), column(kept, places[j]))
    return kept


cdef Py_ssize_t sine_vectors(Context* cx, Split job) noexcept nogil:
    """Put the sine block's right singular vectors last in V, by ascending singular value.

    Return the block's rank, or -1 if that is too high.
    """
    cdef Py_ssize_t n = job.sine.cols, rough
    cdef bint is_sampled = False
    places = indices(cx, n)
    y = nonzero_columns(cx, job.sine, places)
    # Gram matrices keep the exact zeros of a sparse block, which random samples would blur.
    if y.cols > y.rows or (y.cols > FEWEST_SAMPLED and not is_sparse(y)):
        space = sample_row_space(cx, y, job.leeway.noise, columns(y, 0, 0), 1, n)
        is_sampled = space.found
    if not is_sampled and (2 * y.cols > n or y.cols > y.rows):
        return -1
    rough = space.basis.cols if is_sampled else y.cols
    v = trailing(job.out.v, 0, n - rough)
    top = rows(v, 0, y.cols)
    if is_sampled:
        rotation = new(cx, y.type, rough, rough)
        rough = sort_row_space(cx, job.eig, space, 1, rotation)
        gemm(cx, PLAIN, PLAIN, 1, space.basis, rotation, 0, top)
    else:
        set_identity(top)
    zeros = resolve(cx, job.eig, y, 1, job.leeway.noise, columns(top, 0, rough))
    if y.cols < n:
        clear(cx, trailing(v, y.cols, 0))
        permute_rows(cx, places, v)
    return v.cols - zeros


cdef Mat with_short_cosines(Context* cx, Split job, Mat v) noexcept nogil:
    """The last columns of v, which the sine block cannot tell apart."""
    # With more of them, the sines' squares would add up to more than they do.
    most = min(<Py_ssize_t>(job.sine_squares / (1 - RESOLVED**2)), v.cols)
    cdef Py_ssize_t count = 0
    start, cosines = mark(cx), doubles(cx, most)
    image = product(cx, PLAIN, PLAIN, job.cosine, trailing(v, 0, v.cols - most))
    column_lengths(cx, image, cosines)
    while count < most and cosines[most - 1 - count] < RESOLVED:
        count += 1
    release(cx, start)
    return trailing(v, 0, v.cols - count)


cdef bint v_from_low_rank(Context* cx, Split job, RightVectors* out) noexcept nogil:
    """As `v_from_gram`, for full rank; the sine block may be short. False if it would not pay.

    The block's rank is at least the sum of the sines' squares, which for a random matrix with equal
    halves is n / 2. So that one is declined at no cost.
    """
    cdef Py_ssize_t n = job.sine.cols
    if job.cosine.rows < n or not (4 * job.sine_squares < n or 2 * job.sine.rows <= n):
        return False
    stage(cx, "row space")
    start = mark(cx)
    rank = sine_vectors(cx, job)
    release(cx, start)
    if rank < 0:
        return False
    log(cx, "few angles: all but %zd of %zd are at one end", rank, n)
    v = trailing(job.out.v, 0, n - rank)
    right = resolve_cosines(cx, job, with_short_cosines(cx, job, v))
    polish(cx, v)
    out[0] = RightVectors(
        v=v, left_out=Ends(n - rank, 0), zeros=Ends(0, right), has_one_angle=False)
    return True
