"""Lists of gates, and the account of the error that their making may spend."""

from libc.math cimport atan2, ldexp, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..core.matrix cimport Mat, columns, copy, flops
from ..core.options cimport AUTO, everything
from ..core.team cimport Context, doubles, mark, release, resize, run_tasks
from ..dense.estimates cimport norm_estimate
from ..dense.passes cimport clone, frobenius_norm, normalize
from ..dense.products cimport gram
from ..eig.hermitian cimport hermitian_eig

# One decision may take this share of a node's slack, which leaves the rest half of it.
cdef double GREEDIEST = 0.86
# The recursion on a matrix takes as long as a product of this depth, however small it is.
cdef double RECURSION_DEPTH = 2000

cdef enum:
    # Norms are exact up to this many columns, and estimated beyond.
    EXACT_COLUMNS = 64

ctypedef struct Parts:
    const Builder* builders
    const Node* nodes
    Gates* lists


cdef Turn turn_of(Mat u) noexcept nogil:
    """A one-qubit gate or state, but for its phase."""
    cdef Complex a = at(u, 0, 0)[0], b = at(u, 1, 0)[0], c, d, z
    if u.cols == 1:
        return normalized(Turn(a, b))
    c, d = at(u, 0, 1)[0], at(u, 1, 1)[0]
    z = a * d - b * c
    z = phase(-atan2(z.imag, z.real) / 2)
    return normalized(Turn(z * a + (z * d).conjugate(), z * b - (z * c).conjugate()))


cdef void make_room(
    Context* cx, Gates* out, Py_ssize_t gates, Py_ssize_t block_bytes
) noexcept nogil:
    cdef Py_ssize_t room
    if out.length.gates + gates > out.room:
        room = max(out.length.gates + gates, 2 * out.room, 24)
        out.items, out.room = <Gate*>resize(cx, out.items, room * sizeof(Gate)), room
    if out.length.block_bytes + block_bytes > out.block_room:
        room = max(out.length.block_bytes + block_bytes, 2 * out.block_room)
        out.blocks, out.block_room = <char*>resize(cx, out.blocks, room), room


cdef inline void add(Context* cx, Gates* out, Gate gate) noexcept nogil:
    make_room(cx, out, 1, 0)
    out.items[out.length.gates] = gate
    out.length.gates += 1


cdef void add_turn(Context* cx, Gates* out, Turn turn, int target) noexcept nogil:
    add(cx, out, Gate(turn, TURN, target))


cdef void add_cnot(Context* cx, Gates* out, int control, int target) noexcept nogil:
    add(cx, out, Gate(no_turn(), control, target))
    out.length.cost += 1


cdef void add_block(Context* cx, Gates* out, Node node, Py_ssize_t cost) noexcept nogil:
    """Keep a copy of a dense node, to be made later at about this cost."""
    make_room(cx, out, 1, bytes_of(&node))
    (<Node*>(out.blocks + out.length.block_bytes))[0] = node
    kept = block_at(out, out.length.block_bytes)
    kept.u.ld = node.u.rows
    copy(node.u, kept.u)
    add(cx, out, Gate(no_turn(), BLOCK, 0))
    out.length.block_bytes += bytes_of(&node)
    out.length.cost += cost
    atomic_add(node.job.done, node.u.rows * node.u.cols)


cdef void free_parts(Gates* gates) noexcept nogil:
    for i in range(gates.part_count):
        free_gates(gates.parts + i)
    free(gates.parts)
    gates.parts, gates.part_count = NULL, 0


cdef void free_gates(Gates* gates) noexcept nogil:
    """Leave the list empty."""
    free_parts(gates)
    free(gates.items)
    free(gates.blocks)
    memset(gates, 0, sizeof(Gates))


cdef void open_parts(Context* cx, Gates* out, Py_ssize_t count) noexcept nogil:
    """Give the list so many empty parts, which tasks may fill side by side."""
    free_parts(out)
    out.parts = <Gates*>resize(cx, NULL, count * sizeof(Gates))
    memset(out.parts, 0, count * sizeof(Gates))
    out.part_count = count


cdef void build_part(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Parts* job = <Parts*>data
    job.builders[index](cx, job.nodes[index], job.lists + index)


cdef void build_parts(
    Context* cx, Gates* out, int count, const Builder* builders, const Node* nodes
) noexcept nogil:
    """Build each node as a part, for `join` to append."""
    open_parts(cx, out, count)
    job = Parts(builders, nodes, out.parts)
    run_tasks(cx, count, build_part, &job, flops(nodes[0].u, count * RECURSION_DEPTH / 8))


cdef void split_two(Context* cx, Gates* out, Node first, Node second) noexcept nogil:
    """Build two nodes as parts 0 and 1, by the whole recursion."""
    cdef Builder[2] builders = [first.job.split, first.job.split]
    cdef Node[2] nodes = [first, second]
    build_parts(cx, out, 2, builders, nodes)


cdef void join(Context* cx, Gates* out, Py_ssize_t part) noexcept nogil:
    cdef Gates* source = out.parts + part
    cdef Length more = source.length
    make_room(cx, out, more.gates, more.block_bytes)
    if more.gates > 0:
        memcpy(out.items + out.length.gates, source.items, more.gates * sizeof(Gate))
    if more.block_bytes > 0:
        memcpy(out.blocks + out.length.block_bytes, source.blocks, more.block_bytes)
    out.length.gates += more.gates
    out.length.block_bytes += more.block_bytes
    out.length.cost += more.cost
    free_gates(source)


cdef double two_norm(Context* cx, Mat a) noexcept nogil:
    """For a matrix with no more columns than rows, and no huge entries."""
    if a.cols > EXACT_COLUMNS:
        return norm_estimate(cx, a)
    start = mark(cx)
    scaled, squares = clone(cx, a), doubles(cx, a.cols)
    exponent = normalize(cx, scaled)
    hermitian_eig(cx, AUTO, gram(cx, scaled), everything(), squares, columns(a, 0, 0))
    norm = ldexp(sqrt(max(squares[a.cols - 1], 0)), exponent)
    release(cx, start)
    return norm


cdef bint spend(double error, double* slack) noexcept nogil:
    """Take an error from the slack, if that allows it."""
    if not error <= GREEDIEST * slack[0]:
        return False
    slack[0] = sqrt(slack[0] ** 2 - error ** 2)
    return True


cdef bint afford(Context* cx, Mat residual, double* slack) noexcept nogil:
    """The same for the 2-norm of a matrix. Its Frobenius norm mostly decides."""
    size = frobenius_norm(cx, residual)
    if not size <= slack[0] * sqrt(residual.cols):
        return False
    return spend(size if 4 * size <= slack[0] else two_norm(cx, residual), slack)
