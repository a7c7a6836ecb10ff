"""A unitary matrix as rotations of pairs of coordinates, by the recursive CS decomposition.

x = diag(U1, U2) CS diag(V1^H, V2^H), where CS is one layer of rotations. Each block comes back as
D G_k ... G_1, with a diagonal D. The D of the V blocks passes through CS, where it sets the
rotations' phases, and joins the U blocks before they are decomposed. So one D is left at the end.

A column that is 0 in the off-diagonal block needs no rotation at this step. Only the others, the
coupled columns, are decomposed, so that a banded matrix has small V blocks and banded U blocks.
"""

from libc.math cimport atan2, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, column, columns, copy, flops, new, rows, set_zero, squared_at,
    trailing)
from ..core.options cimport Route
from ..core.team cimport Context, checkpoint, doubles, indices, mark, release, run_tasks, take
from ..csd.factors cimport all_factors
from ..csd.two_by_two cimport Complete, orientation, two_by_two
from ..dense.bases cimport range_basis
from ..dense.estimates cimport norm_estimate
from ..dense.ordering cimport permute_columns
from ..dense.orthonormal cimport polish
from ..dense.passes cimport clone, column_lengths, permute_rows, take_adjoint
from ..dense.products cimport product
from .network cimport Network, Omitted, entry, length, phase_of, record, turn_by_diagonal

cdef enum:
    # Up to this order Givens's elimination gives as few rotations and layers, in far less time.
    LEAF_ORDER = 3
    # Each rotation takes about as long as this many flops of a product.
    ROTATION_FLOPS = 10000

# A block that has lost larger entries than this could be too far from unitary to decompose.
cdef double HIGHEST_THRESHOLD = 0.05

ctypedef struct Recursion:
    Route* route
    Network* network  # its diagonal is what the latest blocks have left on each coordinate
    double threshold
    Omitted* omitted  # by the blocks that start at each coordinate

# A block of order n owns n (n - 1) / 2 places in the network.
ctypedef struct Block:
    Recursion* job
    Mat x
    Py_ssize_t* coordinates
    Py_ssize_t place  # its first place


cdef inline Py_ssize_t places(Mat x) noexcept nogil:
    return x.rows * (x.rows - 1) // 2


cdef void add_rotation(
    Block b, Py_ssize_t place, Py_ssize_t i, Py_ssize_t j, double theta, double complex z
) noexcept nogil:
    network = b.job.network
    network.pairs[2 * place], network.pairs[2 * place + 1] = b.coordinates[i], b.coordinates[j]
    record(network, place, theta, z)


cdef void omit(Block b, double error, double largest) noexcept nogil:
    omitted = b.job.omitted + b.coordinates[0]
    omitted.error, omitted.largest = omitted.error + error, max(omitted.largest, largest)


cdef void eliminate(Block b) noexcept nogil:
    """Zero each entry above the diagonal by x <- x G^H. The diagonal is what remains."""
    cdef double complex[LEAF_ORDER][LEAF_ORDER] x
    cdef double complex z, left, right
    cdef Py_ssize_t n = b.x.rows, place = b.place
    for i in range(n):
        for j in range(n):
            x[i][j] = entry(b.x, i, j)
    for i in range(n):
        for j in range(i + 1, n):
            kept, removed = length(x[i][i]), length(x[i][j])
            if removed <= b.job.threshold:
                omit(b, 1.5 * removed, removed)
            else:
                z = 1
                if kept > b.x.type.roundoff / 4:  # otherwise any phase will do
                    z = -x[i][i] * x[i][j].conjugate() * (1 / (kept * removed))
                add_rotation(b, place, i, j, atan2(removed, kept), z)
                radius = sqrt(kept * kept + removed * removed)
                cosine, sine = kept / radius, removed / radius
                if not b.x.type.is_complex:
                    sine, z = sine * z.real, 1
                for k in range(i, n):
                    left, right = x[k][i] * z.conjugate(), x[k][j]
                    x[k][i], x[k][j] = cosine * left - sine * right, sine * left + cosine * right
            place += 1
        b.job.network.diagonal[b.coordinates[i]] = phase_of(x[i][i])


cdef Py_ssize_t coupled_columns(
    Context* cx, Block b, Mat corner, Py_ssize_t offset, Py_ssize_t* found
) noexcept nogil:
    """List the columns of an off-diagonal block that are too long to leave out, and count them."""
    cdef Py_ssize_t count
    cdef double squares, largest, threshold = b.job.threshold
    start, lengths, rest = mark(cx), doubles(cx, corner.cols), corner
    column_lengths(cx, corner, lengths)
    while True:
        count, squares, largest = 0, 0, 0
        for j in range(corner.cols):
            if lengths[j] > threshold:
                found[count] = offset + j
                count += 1
            else:
                squares, largest = squares + lengths[j] ** 2, max(largest, lengths[j])
        if sqrt(squares) <= 2 * b.job.threshold:
            break
        if rest.data == corner.data:  # short columns add up only if they point the same way
            rest = clone(cx, corner)
        for k in range(count):
            set_zero(column(rest, found[k] - offset))
        if norm_estimate(cx, rest) <= 2 * b.job.threshold:
            break
        threshold = largest / 2
    omit(b, sqrt(squares), largest)
    release(cx, start)
    return count


cdef Complete decompose(Context* cx, Route* route, Mat x, Py_ssize_t p) noexcept nogil:
    """The factors of x, which is overwritten, in new scratch."""
    cdef Py_ssize_t rest = x.rows - p
    f = all_factors(new(cx, x.type, p, p), new(cx, x.type, rest, rest), new(cx, x.type, p, p),
                    new(cx, x.type, rest, rest), doubles(cx, min(p, rest)))
    if orientation(f) == CONJ:
        take_adjoint(cx, x)
    two_by_two(cx, route, x, mark(cx), False, f)
    return f


cdef Complete decompose_columns(
    Context* cx, Route* route, Mat x, Py_ssize_t* coupled, Py_ssize_t left, Py_ssize_t count
) noexcept nogil:
    """The same for the coupled columns, of which `left` are in the first half. U1 and U2 are tall.

    Those columns are diag(Q1, Q2) K, with orthonormal Q1 and Q2 and a small unitary K.
    """
    cdef Py_ssize_t p = x.rows // 2
    if count == x.rows:
        return decompose(cx, route, x, p)
    y, k = new(cx, x.type, x.rows, count), new(cx, x.type, count, count)
    for j in range(count):
        copy(column(x, coupled[j]), column(y, j))
    range_basis(cx, rows(y, 0, p), left, k)
    q1 = product(cx, PLAIN, PLAIN, rows(y, 0, p), columns(k, 0, left))
    q2 = product(cx, PLAIN, PLAIN, rows(y, p, y.rows), columns(k, left, count))
    take_adjoint(cx, k)
    f = decompose(cx, route, k, left)
    f.u1, f.u2 = product(cx, PLAIN, PLAIN, q1, f.u1), product(cx, PLAIN, PLAIN, q2, f.u2)
    return f


cdef Py_ssize_t* align(Context* cx, Mat u, Mat vh) noexcept nogil:
    """Move each row of vh to the free coordinate where it is largest. u's columns follow.

    The decomposition sorts its vectors by angle, and undoing that order would cost rotations.
    Return where each vector went.
    """
    cdef Py_ssize_t n = vh.rows, best
    cdef Py_ssize_t* coordinates = <Py_ssize_t*>indices(cx, n)
    cdef Py_ssize_t* order = <Py_ssize_t*>indices(cx, n)
    for j in range(n):
        order[j] = -1
    for i in range(n):
        best, largest = 0, -1.0
        for j in range(n):
            if order[j] < 0 and squared_at(vh, i, j) > largest:
                best, largest = j, squared_at(vh, i, j)
        coordinates[i], order[best] = best, i
    permute_rows(cx, <ptrdiff_t*>order, vh)
    permute_columns(cx, u, order)
    return coordinates


cdef void record_layer(
    Block b, Complete f, Py_ssize_t* upper, Py_ssize_t* lower
) noexcept nogil:
    """The rotations of CS. Each takes up the phases on its inputs: R diag(d1, d2) = d2 G."""
    cdef Py_ssize_t p = f.v1h.rows, rest = f.v2h.rows, angles = min(p, rest)
    diagonal = b.job.network.diagonal
    for k in range(angles):
        if f.theta[k] <= b.job.threshold:
            omit(b, f.theta[k], f.theta[k])
        else:
            i, j = upper[p - angles + k], p + lower[rest - angles + k]
            d1, d2 = diagonal[b.coordinates[i]], diagonal[b.coordinates[j]]
            add_rotation(b, b.place + k, i, j, f.theta[k], d1 * d2.conjugate())
            if b.x.type.is_complex:
                diagonal[b.coordinates[i]] = d2


cdef void uncouple(
    Context* cx, Block b, Py_ssize_t* coupled, Py_ssize_t left, Py_ssize_t count
) noexcept nogil:
    """Make the rotations of V and CS, and leave U1 and U2 in the block's diagonal blocks."""
    cdef Py_ssize_t p = b.x.rows // 2
    start = mark(cx)
    f = decompose_columns(cx, b.job.route, b.x, coupled, left, count)
    upper, lower = align(cx, f.u1, f.v1h), align(cx, f.u2, f.v2h)
    coordinates = <Py_ssize_t*>indices(cx, count)
    for j in range(count):
        coordinates[j] = b.coordinates[coupled[j]]
    b.coordinates = coordinates
    solve_both(cx, b, f.v1h, f.v2h)
    b.place += places(f.v1h) + places(f.v2h)
    record_layer(b, f, upper, lower)
    turn_by_diagonal(cx, b.job.network, coordinates, f.u1)
    turn_by_diagonal(cx, b.job.network, coordinates + left, f.u2)
    for j in range(left):
        copy(column(f.u1, j), block(b.x, 0, coupled[j], p, 1))
    for j in range(left, count):
        copy(column(f.u2, j - left), block(b.x, p, coupled[j], b.x.rows - p, 1))
    release(cx, start)


cdef void solve_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """The rotations of one block, which is overwritten."""
    b = (<Block*>data)[index]
    cdef Py_ssize_t n = b.x.rows, p = n // 2
    if n <= LEAF_ORDER:
        eliminate(b)
        return
    checkpoint(cx)
    coupled = <Py_ssize_t*>indices(cx, n)
    left = coupled_columns(cx, b, block(b.x, p, 0, n - p, p), 0, coupled)
    right = coupled_columns(cx, b, block(b.x, 0, p, p, n - p), p, coupled + left)
    if left > 0 and right > 0:  # the two blocks have the same norm
        uncouple(cx, b, coupled, left, left + right)
    u1, u2 = block(b.x, 0, 0, p, p), trailing(b.x, p, p)
    if left + right < n and b.job.threshold ** 2 > b.x.type.roundoff:
        polish(cx, u1)  # they have lost the squares of what was left out
        polish(cx, u2)
    b.place += places(u1) + places(u2) + p
    solve_both(cx, b, u1, u2)


cdef void solve_both(Context* cx, Block b, Mat upper, Mat lower) noexcept nogil:
    """Two blocks side by side, from b's first coordinate and first place on."""
    cdef Block[2] blocks
    blocks[0] = Block(b.job, upper, b.coordinates, b.place)
    blocks[1] = Block(b.job, lower, b.coordinates + upper.rows, b.place + places(upper))
    run_tasks(cx, 2, solve_block, &blocks[0],
              2 * (ROTATION_FLOPS * places(lower) + flops(lower, 4 * lower.rows)))


cdef Omitted recursive_network(
    Context* cx, Route* route, Mat x, double threshold, Network* network
) noexcept nogil:
    """Fill the network, with its pairs. x is overwritten."""
    job = Recursion(route=route, network=network, threshold=min(threshold, HIGHEST_THRESHOLD),
                    omitted=<Omitted*>take(cx, x.rows, sizeof(Omitted)))
    whole, total = Block(&job, x, <Py_ssize_t*>indices(cx, x.rows), 0), Omitted(0, 0)
    for j in range(x.rows):
        whole.coordinates[j], job.omitted[j] = j, total
    solve_block(cx, &whole, 0)
    for j in range(x.rows):
        total.error += job.omitted[j].error
        total.largest = max(total.largest, job.omitted[j].largest)
    return total
