"""A unitary matrix as rotations of pairs of coordinates, by the recursive CS decomposition.

x = diag(U1, U2) CS diag(V1^H, V2^H), where CS is one layer of rotations. Each block comes back as
D G_k ... G_1, with a diagonal D. The D of the V blocks passes through CS, where it sets the
rotations' phases, and joins the U blocks before they are decomposed. So one D is left at the end.

A column that is 0 in the off-diagonal block needs no rotation at this step. Only the others, the
coupled columns, are decomposed, so that a banded matrix has small V blocks and banded U blocks.
"""

cimport numpy as cnp
from libc.math cimport atan2, sqrt

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport (
    CONJ, PLAIN, ROUNDING, Mat, block, column, columns, copy, flops, frobenius, imaginary_at, new,
    real_at, rows, set_real, set_zero, squared_at, trailing)
from ..core.options cimport Route
from ..core.team cimport Context, checkpoint, doubles, indices, mark, release, run_tasks, stage
from ..csd.cossin cimport complete_csd
from ..csd.two_by_two cimport Complete, orientation
from ..dense.bases cimport range_basis
from ..dense.estimates cimport norm_estimate
from ..dense.ordering cimport permute_columns
from ..dense.passes cimport clone, permute_rows, take_adjoint
from ..dense.products cimport product
from ..polar.nearest_isometry cimport move_if_noisy

cnp.import_array()

cdef enum:
    # Up to this order Givens's elimination gives as few rotations and layers, in far less time.
    LEAF_ORDER = 3
    # Each rotation takes about as long as this many flops of a product.
    ROTATION_FLOPS = 10000

# A block of order n owns n (n - 1) / 2 places in the lists. A place whose theta stays 0 is unused.
ctypedef struct Network:
    Route* route
    Py_ssize_t* pairs
    Mat theta
    Mat phi
    double complex* diagonal  # what the latest blocks have left on each coordinate

ctypedef struct Block:
    Network* network
    Mat x
    Py_ssize_t* coordinates
    Py_ssize_t place  # its first place


cdef inline Py_ssize_t places(Mat x) noexcept nogil:
    return x.rows * (x.rows - 1) // 2


cdef inline double length(double complex z) noexcept nogil:
    return sqrt(z.real * z.real + z.imag * z.imag)


cdef inline double complex entry(Mat x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return real_at(x, i, j) + 1j * imaginary_at(x, i, j)


cdef void record(
    Block b, Py_ssize_t place, Py_ssize_t i, Py_ssize_t j, double theta, double complex z
) noexcept nogil:
    """The rotation by theta after the phase of z. A real block takes z = -1 as the angle -theta."""
    network = b.network
    network.pairs[2 * place], network.pairs[2 * place + 1] = b.coordinates[i], b.coordinates[j]
    if b.x.type.is_complex:
        set_real(network.phi, place, 0, atan2(z.imag + 0.0, z.real))  # adding 0 makes -pi into pi
    elif z.real < 0:
        theta = -theta
    set_real(network.theta, place, 0, theta)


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
            if removed > ROUNDING * b.x.type.roundoff:
                z = 1
                if kept > b.x.type.roundoff / 4:  # otherwise any phase will do
                    z = -x[i][i] * x[i][j].conjugate() * (1 / (kept * removed))
                record(b, place, i, j, atan2(removed, kept), z)
                radius = sqrt(kept * kept + removed * removed)
                cosine, sine = kept / radius, removed / radius
                if not b.x.type.is_complex:
                    sine, z = sine * z.real, 1
                for k in range(i, n):
                    left, right = x[k][i] * z.conjugate(), x[k][j]
                    x[k][i], x[k][j] = cosine * left - sine * right, sine * left + cosine * right
            place += 1
        b.network.diagonal[b.coordinates[i]] = x[i][i] * (1 / length(x[i][i]))


cdef Py_ssize_t coupled_columns(
    Context* cx, Mat corner, Py_ssize_t offset, double noise, Py_ssize_t* found
) noexcept nogil:
    """List the columns of an off-diagonal block that are more than noise, and count them."""
    cdef Py_ssize_t count = 0
    cdef double dropped = 0
    for j in range(corner.cols):
        size = frobenius(column(corner, j))
        if size > noise:
            found[count] = offset + j
            count += 1
        else:
            dropped += size * size
    if dropped > 4 * noise * noise:  # short columns that point the same way add up
        start = mark(cx)
        rest = clone(cx, corner)
        for k in range(count):
            set_zero(column(rest, found[k] - offset))
        if norm_estimate(cx, rest) > 2 * noise:
            count = corner.cols
            for j in range(count):
                found[j] = offset + j
        release(cx, start)
    return count


cdef Complete decompose(Context* cx, Route* route, Mat x, Py_ssize_t p) noexcept nogil:
    """The factors of x, which is overwritten, in new scratch."""
    cdef Py_ssize_t rest = x.rows - p
    f = Complete(new(cx, x.type, p, p), new(cx, x.type, rest, rest), new(cx, x.type, p, p),
                 new(cx, x.type, rest, rest), doubles(cx, min(p, rest)), True, True)
    if orientation(f) == CONJ:
        take_adjoint(cx, x)
    complete_csd(cx, route, x, mark(cx), False, f)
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


cdef void turn_by_diagonal(
    Context* cx, Network* network, Py_ssize_t* coordinates, Mat a
) noexcept nogil:
    """Multiply a's columns by what is left on these coordinates."""
    real_parts, imaginary_parts = doubles(cx, a.cols), doubles(cx, a.cols)
    for j in range(a.cols):
        phase = network.diagonal[coordinates[j]]
        real_parts[j], imaginary_parts[j] = phase.real, phase.imag
    a.type.turn_columns(real_parts, imaginary_parts, a)


cdef void record_layer(
    Block b, Complete f, Py_ssize_t* upper, Py_ssize_t* lower
) noexcept nogil:
    """The rotations of CS. Each takes up the phases on its inputs: R diag(d1, d2) = d2 G."""
    cdef Py_ssize_t p = f.v1h.rows, rest = f.v2h.rows, angles = min(p, rest)
    diagonal = b.network.diagonal
    for k in range(angles):
        if f.theta[k] > 0:
            i, j = upper[p - angles + k], p + lower[rest - angles + k]
            d1, d2 = diagonal[b.coordinates[i]], diagonal[b.coordinates[j]]
            record(b, b.place + k, i, j, f.theta[k], d1 * d2.conjugate())
            if b.x.type.is_complex:
                diagonal[b.coordinates[i]] = d2


cdef void uncouple(
    Context* cx, Block b, Py_ssize_t* coupled, Py_ssize_t left, Py_ssize_t count
) noexcept nogil:
    """Make the rotations of V and CS, and leave U1 and U2 in the block's diagonal blocks."""
    cdef Py_ssize_t p = b.x.rows // 2
    start = mark(cx)
    f = decompose_columns(cx, b.network.route, b.x, coupled, left, count)
    upper, lower = align(cx, f.u1, f.v1h), align(cx, f.u2, f.v2h)
    coordinates = <Py_ssize_t*>indices(cx, count)
    for j in range(count):
        coordinates[j] = b.coordinates[coupled[j]]
    b.coordinates = coordinates
    solve_both(cx, b, f.v1h, f.v2h)
    b.place += places(f.v1h) + places(f.v2h)
    record_layer(b, f, upper, lower)
    turn_by_diagonal(cx, b.network, coordinates, f.u1)
    turn_by_diagonal(cx, b.network, coordinates + left, f.u2)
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
    # The rounding errors of a column, if the matrix came from an eigendecomposition or a product.
    noise = (ROUNDING + sqrt(n)) * b.x.type.roundoff
    coupled = <Py_ssize_t*>indices(cx, n)
    left = coupled_columns(cx, block(b.x, p, 0, n - p, p), 0, noise, coupled)
    right = coupled_columns(cx, block(b.x, 0, p, p, n - p), p, noise, coupled + left)
    if left > 0 and right > 0:  # the two blocks have the same norm
        uncouple(cx, b, coupled, left, left + right)
    u1, u2 = block(b.x, 0, 0, p, p), trailing(b.x, p, p)
    b.place += places(u1) + places(u2) + p
    solve_both(cx, b, u1, u2)


cdef void solve_both(Context* cx, Block b, Mat upper, Mat lower) noexcept nogil:
    """Two blocks side by side, from b's first coordinate and first place on."""
    cdef Block[2] blocks
    blocks[0] = Block(b.network, upper, b.coordinates, b.place)
    blocks[1] = Block(b.network, lower, b.coordinates + upper.rows, b.place + places(upper))
    run_tasks(cx, 2, solve_block, &blocks[0],
              2 * (ROTATION_FLOPS * places(lower) + flops(lower, 4 * lower.rows)))


cdef double solve_rotations(Context* cx, Slice s) noexcept nogil:
    stage(cx, "input")
    x = load(cx, PLAIN, s.inputs[0])
    distance = move_if_noisy(cx, x, x.rows, True).distance
    network = Network(s.route, <Py_ssize_t*>s.settings, s.outputs[0], s.outputs[1],
                      <double complex*>doubles(cx, 2 * x.rows))
    whole = Block(&network, x, <Py_ssize_t*>indices(cx, x.rows), 0)
    for j in range(x.rows):
        whole.coordinates[j] = j
    solve_block(cx, &whole, 0)
    turn_by_diagonal(cx, &network, whole.coordinates, s.outputs[2])
    return distance


def rotations(tuple inputs, tuple outputs, Team team, cnp.ndarray pairs):
    """outputs: theta and phi, both zeroed, and a row of ones for the diagonal.

    `pairs` has two integers for each place. Reports the distance from unitary.
    """
    return run(solve_rotations, cnp.PyArray_DATA(pairs), inputs, outputs, team)
