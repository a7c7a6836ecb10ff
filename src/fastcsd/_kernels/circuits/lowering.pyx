"""Lowering a plan to gates. Most of the work is in its dense blocks.

A block needs fewer CNOTs if it may leave a diagonal to the next. That chains the blocks, so the
list is cut into segments, which are made side by side.
"""

from libc.math cimport sqrt

from ..core.crossovers cimport patience
from ..core.matrix cimport columns, copy, new
from ..core.team cimport Context, checkpoint, log, mark, release, run_tasks, take
from ..dense.completion cimport complete_basis
from ..dense.passes cimport adjoint
from .algebra cimport Complex, argument, at, inverse, rotation, squared
from .brick_fit cimport Layout, fewest_cnots, fit, lay_bricks, least_misfit
from .networks cimport CLOSED, LinearMap, Rotations, lower_network
from .plan cimport (
    BLOCK, CNOT, LINEAR, MADE, ROTATIONS, SINGLE, Node, Operation, Plan, add_gate, add_single,
    as_block, atomic_add, join, next_payload, open_parts)
from .recursion cimport split_dense
from .two_qubits cimport add_pair
from .wires cimport wire_set

cdef enum:
    # A segment has so many entries in its blocks: 32 blocks of three qubits, or 8 of four. Each
    # cut costs a CNOT.
    SEGMENT = 2048
    PAIR_ENTRIES = 8  # blocks of two qubits are quick, and count for less
    # Starts at the fewest CNOTs: for a whole unitary, for a unitary block and for an isometry.
    # A whole gate gets so many times the starts of a block. On five qubits it has no parameter to
    # spare, and two starts in three stall.
    WHOLE_GATE = 2
    WHOLE_OF_FIVE = 6

ctypedef struct Place:
    Py_ssize_t index
    Py_ssize_t offset  # of the next payload

ctypedef struct Segments:
    const Plan* plan
    Place* starts
    Plan* lists


cdef bint passes_diagonal(Operation operation, void* payload, Py_ssize_t own) noexcept nogil:
    """Whether an operation that is no block commutes with every diagonal on these wires."""
    if operation.kind == ROTATIONS:
        r = <Rotations*>payload
        return r.ends == CLOSED or not own >> r.wires.names[0] & 1
    if operation.kind == LINEAR:
        return wire_set((<LinearMap*>payload).wires) & own == 0
    return not own >> operation.target & 1 or (
        operation.kind == SINGLE and squared(operation.matrix.b) == 0)


cdef Node* find_heir(const Plan* plan, const Node* node, Place p, Py_ssize_t end) noexcept nogil:
    """The next block on the same wires, if all that lies between commutes with a diagonal."""
    cdef Py_ssize_t own = wire_set(node.wires)
    if node.u.cols < node.u.rows:
        return NULL
    for i in range(p.index, end):
        payload = next_payload(plan, i, &p.offset)
        if plan.items[i].kind != BLOCK:
            if not passes_diagonal(plan.items[i], payload, own):
                return NULL
            continue
        other = as_block(payload)
        if wire_set(other.wires) & own == 0:
            continue
        for k in range(node.wires.count):
            if k >= other.wires.count or other.wires.names[k] != node.wires.names[k]:
                return NULL
        return other if other.u.rows == other.u.cols == node.u.rows else NULL
    return NULL


cdef inline int distance(Node node, int a, int b) noexcept nogil:
    """Between two of the node's wires. With no coupling graph they are taken to lie on a line."""
    if node.job.distances == NULL:
        return abs(a - b)
    return node.job.distances[node.wires.names[a] * node.job.qubits + node.wires.names[b]]


cdef Layout layout_for(Node node) noexcept nogil:
    """The shortest tree on the wires, by Prim's method, in rows of edges that share no wire."""
    cdef Layout tree, layout
    cdef Py_ssize_t reached = 1, placed = 0, busy, own
    cdef int n = node.wires.count, a, b, k
    for k in range(n - 1):
        tree.pairs[k][0] = -1
        for a in range(n):
            for b in range(n):
                if reached >> a & 1 and not reached >> b & 1 and (
                        tree.pairs[k][0] < 0
                        or distance(node, a, b) < distance(node, tree.pairs[k][0],
                                                           tree.pairs[k][1])):
                    tree.pairs[k][0], tree.pairs[k][1] = a, b
        reached |= 1 << tree.pairs[k][1]
    layout.count, layout.kind = 0, node.job.small.part
    while layout.count < n - 1:
        busy = 0
        for k in range(n - 1):
            own = 1 << tree.pairs[k][0] | 1 << tree.pairs[k][1]
            if not (placed >> k & 1 or busy & own):
                layout.pairs[layout.count] = tree.pairs[k]
                layout.count, placed, busy = layout.count + 1, placed | 1 << k, busy | own
    return layout


cdef bint by_fit(Context* cx, Node node, Complex* diagonal, Plan* out) noexcept nogil:
    cdef bint is_square = node.u.cols == node.u.rows
    cdef int starts = patience.fit_starts if is_square else patience.fit_starts // 2
    cdef int n = node.wires.count, cnots
    cdef int fewest = fewest_cnots(node, diagonal != NULL)
    if node.u.cols == 1 << node.job.qubits:
        starts = patience.fit_starts * (WHOLE_OF_FIVE if n == 5 else WHOLE_GATE)
    enough = max(least_misfit(n), node.slack / (2 * sqrt(node.u.cols)))
    gates = <Operation*>take(cx, n + 3 * (fewest + patience.longer_fits), sizeof(Operation))
    layout = layout_for(node)
    for attempt in range(starts + patience.longer_fits):
        cnots = fewest + max(0, attempt + 1 - starts)
        if attempt == starts and is_square:  # an isometry often needs more
            log(cx, "fallback: a block of %d qubits takes more than %d CNOTs", n, fewest)
        lay_bricks(cx, n, layout, cnots, attempt, gates)
        if fit(cx, node, gates, cnots, 0, diagonal) <= enough:
            for i in range(n + 3 * cnots):
                gates[i].target = node.wires.names[gates[i].target]
                if gates[i].kind == CNOT:
                    gates[i].control = node.wires.names[gates[i].control]
                add_gate(cx, out, gates[i])
            return True
    return False


cdef void add_two_columns(Context* cx, Node node, Plan* out) noexcept nogil:
    """Two CNOTs make the inverse of any gate, but for a diagonal after it. As the first wire
    starts at 0, that diagonal is a gate on the second."""
    cdef Complex[4] diagonal
    whole = new(cx, node.u.type, 4, 4)
    copy(node.u, columns(whole, 0, 2))
    complete_basis(cx, whole, 0, 2)
    open_parts(cx, out, 1)
    add_pair(cx, Node(node.job, adjoint(cx, whole), node.wires, node.slack), diagonal, out.parts)
    add_single(cx, out, rotation(2, -argument(diagonal[0])), node.wires.names[1])
    for i in range(out.parts.count - 1, -1, -1):
        gate = out.parts.items[i]
        gate.matrix = inverse(gate.matrix)
        add_gate(cx, out, gate)


cdef void make_block(Context* cx, Node node, Node* heir, Plan* out) noexcept nogil:
    cdef Py_ssize_t m = node.u.rows
    cdef Complex* diagonal = NULL if heir == NULL else <Complex*>take(cx, m, sizeof(Complex))
    if m == node.u.cols == 4:
        add_pair(cx, node, diagonal, out)
    elif m == 4 and node.u.cols == 2:
        add_two_columns(cx, node, out)
    elif not by_fit(cx, node, diagonal, out):
        log(cx, "fallback: no fit for a block of %d qubits, splitting it", node.wires.count)
        open_parts(cx, out, 2)
        split_dense(cx, node, out.parts)
        lower(cx, out.parts, out.parts + 1)
        join(cx, out, 1)
        return
    if heir != NULL:
        for j in range(m):
            for i in range(m):
                at(heir.u, i, j)[0] *= diagonal[j]


cdef void make_segment(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Segments* job = <Segments*>data
    cdef Plan* out = job.lists + index
    cdef Place p = job.starts[index]
    cdef Py_ssize_t end = job.starts[index + 1].index
    start = mark(cx)
    while p.index < end:
        operation, payload = job.plan.items[p.index], next_payload(job.plan, p.index, &p.offset)
        p.index += 1
        if operation.kind != BLOCK:
            lower_network(cx, operation, payload, out)
            continue
        node = as_block(payload)
        checkpoint(cx)
        make_block(cx, node[0], find_heir(job.plan, node, p, end), out)
        atomic_add(node.job.done + MADE, node.u.rows * node.u.cols)
        release(cx, start)


cdef Py_ssize_t cut(const Plan* plan, Place* starts) noexcept nogil:
    """Count the segments, and list their starts and the end if there is room."""
    cdef Py_ssize_t count = 0, entries = SEGMENT, offset = 0
    for i in range(plan.count + 1):
        if i == 0 or i == plan.count or (entries >= SEGMENT and plan.items[i].kind == BLOCK):
            if starts != NULL:
                starts[count] = Place(i, offset)
            count, entries = count + 1, 0
        if i < plan.count:
            payload = next_payload(plan, i, &offset)
            if plan.items[i].kind == BLOCK:
                u = as_block(payload).u
                entries += PAIR_ENTRIES if u.rows == 4 else u.rows * u.cols
    return count - 1


cdef void lower(Context* cx, const Plan* plan, Plan* out) noexcept nogil:
    """Append the plan's gates. Its blocks are overwritten."""
    count = cut(plan, NULL)
    if count == 0:
        return
    start, starts = mark(cx), <Place*>take(cx, count + 1, sizeof(Place))
    cut(plan, starts)
    open_parts(cx, out, count)
    job = Segments(plan, starts, out.parts)
    run_tasks(cx, count, make_segment, &job, 1e9)
    for index in range(count):
        join(cx, out, index)
    release(cx, start)
