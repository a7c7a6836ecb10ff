"""Making the dense blocks that the recursion has left.

A block needs fewer CNOTs if it may leave a diagonal to the next. That chains the blocks, so the
list is cut into stretches, which are made side by side.
"""

from ..core.matrix cimport columns, copy, new
from ..core.team cimport Context, checkpoint, log, mark, release, run_tasks, take
from ..dense.completion cimport complete_basis
from .fit cimport fewest_cnots, fit
from .gates cimport (
    BLOCK, TURN, Complex, Gates, Node, add_cnot, add_turn, at, atomic_add, block_at, bytes_of, join,
    open_parts, squared)
from .recursion cimport split_dense
from .two_qubits cimport add_pair

cdef enum:
    # A stretch has so many entries in its blocks: 32 blocks of three qubits, or 8 of four. Each
    # cut costs a CNOT.
    STRETCH = 2048
    PAIR_ENTRIES = 8  # blocks of two qubits are quick, and count for less
    # Starts at the fewest CNOTs, for a whole unitary and for any other block.
    PATIENCE = 8
    BLOCK_PATIENCE = 2
    # On five qubits the gates have no parameter to spare, and two starts in three stall.
    LONG_PATIENCE = 24
    # Further starts, each with one CNOT more.
    LONGER_STARTS = 5

ctypedef struct Place:
    Py_ssize_t gate
    Py_ssize_t offset  # of the next block

ctypedef struct Stretches:
    const Gates* plan
    Place* starts
    Gates* lists


cdef Py_ssize_t wire_set(const Node* node) noexcept nogil:
    cdef Py_ssize_t bits = 0
    for k in range(node.wires.count):
        bits |= 1 << node.wires.names[k]
    return bits


cdef Node* find_heir(const Gates* plan, const Node* node, Place p, Py_ssize_t end) noexcept nogil:
    """The next block on the same wires, if all that lies between commutes with a diagonal."""
    cdef Py_ssize_t own = wire_set(node)
    cdef Node* other
    if node.u.cols < node.u.rows:
        return NULL
    for i in range(p.gate, end):
        gate = plan.items + i
        if gate.control == BLOCK:
            other = block_at(plan, p.offset)
            p.offset += bytes_of(other)
            if wire_set(other) & own == 0:
                continue
            for k in range(node.wires.count):
                if k >= other.wires.count or other.wires.names[k] != node.wires.names[k]:
                    return NULL
            return other if other.u.rows == other.u.cols == node.u.rows else NULL
        if own >> gate.target & 1 and (gate.control != TURN or squared(gate.turn.b) > 0):
            return NULL
    return NULL


cdef bint by_fit(Context* cx, Node node, Complex* diagonal, Gates* out) noexcept nogil:
    cdef int patience = BLOCK_PATIENCE
    cdef int fewest = fewest_cnots(node, diagonal != NULL)
    if node.u.cols == 1 << node.job.qubits:
        patience = LONG_PATIENCE if node.job.qubits == 5 else PATIENCE
    cdef int longer = 0 if node.u.rows == 4 and node.u.cols == 2 else LONGER_STARTS
    for attempt in range(patience + longer):
        if fit(cx, node, fewest + max(0, attempt + 1 - patience), attempt, diagonal, out):
            return True
    return False


cdef void make_block(Context* cx, Node node, Node* heir, Gates* out) noexcept nogil:
    cdef Py_ssize_t m = node.u.rows
    cdef Complex* diagonal = NULL if heir == NULL else <Complex*>take(cx, m, sizeof(Complex))
    if m == node.u.cols == 4:
        add_pair(cx, node, diagonal, out)
    elif by_fit(cx, node, diagonal, out):
        pass
    elif m == 4 and node.u.cols == 2:  # as a whole gate, it takes one CNOT more
        whole = new(cx, node.u.type, m, m)
        copy(node.u, columns(whole, 0, 2))
        complete_basis(cx, whole, 0, 2)
        add_pair(cx, Node(node.job, whole, node.wires, node.slack), NULL, out)
    else:
        log(cx, "fallback: no fit for a block of %d qubits, splitting it", node.wires.count)
        open_parts(cx, out, 2)
        split_dense(cx, node, out.parts)
        make_blocks(cx, out.parts, out.parts + 1)
        join(cx, out, 1)
        return
    for j in range(0 if heir == NULL else m):
        for i in range(m):
            at(heir.u, i, j)[0] *= diagonal[j]


cdef void make_stretch(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Stretches* job = <Stretches*>data
    cdef Gates* out = job.lists + index
    cdef Place p = job.starts[index]
    cdef Py_ssize_t end = job.starts[index + 1].gate
    start = mark(cx)
    while p.gate < end:
        gate = job.plan.items[p.gate]
        p.gate += 1
        if gate.control == BLOCK:
            node = block_at(job.plan, p.offset)
            p.offset += bytes_of(node)
            checkpoint(cx)
            make_block(cx, node[0], find_heir(job.plan, node, p, end), out)
            atomic_add(node.job.done + 1, node.u.rows * node.u.cols)
            release(cx, start)
        elif gate.control == TURN:
            add_turn(cx, out, gate.turn, gate.target)
        else:
            add_cnot(cx, out, gate.control, gate.target)


cdef Py_ssize_t cut(const Gates* plan, Place* starts) noexcept nogil:
    """Count the stretches, and list their starts and the end if there is room."""
    cdef Py_ssize_t count = 0, entries = STRETCH, offset = 0
    for i in range(plan.length.gates + 1):
        if i == 0 or i == plan.length.gates or (
                entries >= STRETCH and plan.items[i].control == BLOCK):
            if starts != NULL:
                starts[count] = Place(i, offset)
            count, entries = count + 1, 0
        if i < plan.length.gates and plan.items[i].control == BLOCK:
            node = block_at(plan, offset)
            offset += bytes_of(node)
            entries += PAIR_ENTRIES if node.u.rows == 4 else node.u.rows * node.u.cols
    return count - 1


cdef void make_blocks(Context* cx, const Gates* plan, Gates* out) noexcept nogil:
    """Append the plan's gates, with gates in place of its blocks. These are overwritten."""
    count = cut(plan, NULL)
    if count == 0:
        return
    start, starts = mark(cx), <Place*>take(cx, count + 1, sizeof(Place))
    cut(plan, starts)
    open_parts(cx, out, count)
    job = Stretches(plan, starts, out.parts)
    run_tasks(cx, count, make_stretch, &job, 1e9)
    for index in range(count):
        join(cx, out, index)
    release(cx, start)
