"""The recursion: at each node the cheapest of the rules, the CS step and a block to be fitted."""

from libc.math cimport sqrt

from ..applications.demultiplex cimport demultiplex_pair
from ..core.matrix cimport PLAIN, SMALL_ORDER, Mat, flops, like, new, rows
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, checkpoint, doubles, mark, release, run_tasks
from ..csd.cossin cimport complete_csd
from ..csd.two_by_two cimport Complete
from ..dense.passes cimport clone
from ..dense.products cimport gemm
from .by_controls cimport as_controlled
from .by_permutation cimport as_permutation
from .by_product cimport as_product
from .fit cimport fewest_cnots
from .gates cimport (
    Builder, Complex, Gates, Length, Node, add_block, add_turn, at, build_parts, child, hadamard,
    join, last_wires, number, phase, popcount, squared, times, turn_of)
from .isometries cimport on_affine_support, split_isometry
from .multiplexors cimport add_open_rotations, multiplexed, plan_rotations
from .two_qubits cimport as_special_pair

cdef enum:
    # A fit works with the whole matrix of the circuit, also for a state.
    MOST_FITTED_ROWS = 256
    # Demultiplexing takes as long as this many products.
    DEMULTIPLEX_PRODUCTS = 20

# A pair of blocks and its demultiplexing.
ctypedef struct Side:
    Mat first
    Mat second
    Mat v
    double* phi
    Mat w


cdef void demultiplex_side(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Side* side = <Side*>data + index
    cdef Complex factor = number(0, -1 if index else 1)
    for j in range(side.second.cols):
        for i in range(side.second.rows):
            at(side.second, i, j)[0] *= factor
    demultiplex_pair(cx, side.first, side.second, side.v, side.phi, side.w)


cdef inline double sign_of(Py_ssize_t bits) noexcept nogil:
    return -1 if popcount(bits) % 2 else 1


cdef void reverse_gates(Gates* out, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t last = out.length.gates - 1
    while first < last:
        out.items[first], out.items[last] = out.items[last], out.items[first]
        first, last = first + 1, last - 1


cdef void by_csd(Context* cx, Node node, Gates* out) noexcept nogil:
    """Krol and Al-Ars's block-ZXZ step: one CS decomposition and three demultiplexings."""
    cdef Builder[3] builders = [multiplexed, split, split]
    cdef Node[3] nodes
    cdef Side[2] sides
    cdef Route route = Route(AUTO, AUTO, NULL)
    cdef Py_ssize_t half = node.u.rows // 2
    kind, top, rest = node.u.type, node.wires.names[0], last_wires(node.wires, half)
    start, middle, theta = mark(cx), new(cx, kind, 2 * half, half), doubles(cx, half)
    va, wb = new(cx, kind, half, half), new(cx, kind, half, half)
    phi_a, phi_b = doubles(cx, half), doubles(cx, half)
    before_factors = mark(cx)
    a = sides[0] = Side(like(cx, va), like(cx, va), va, phi_a, like(cx, va))
    b = sides[1] = Side(like(cx, va), like(cx, va), like(cx, va), phi_b, wb)
    before_x = mark(cx)
    complete_csd(cx, &route, clone(cx, node.u), before_x, False,
                 Complete(a.first, a.second, b.first, b.second, theta, True, True))
    release(cx, before_x)
    run_tasks(cx, 2, demultiplex_side, sides, 2 * DEMULTIPLEX_PRODUCTS * flops(va, half))
    last = plan_rotations(cx, phi_a, node.wires, &node.slack)
    first = plan_rotations(cx, phi_b, node.wires, &node.slack)

    # Across the Hadamard gates, the closing CNOTs are signs in the second block of the middle.
    for j in range(half):
        z = phase(theta[j])
        for i in range(half):
            at(a.first, i, j)[0] = at(a.w, i, j)[0] * z.conjugate()
            at(a.second, i, j)[0] = times(sign_of(i & last.closing), at(a.w, i, j)[0] * z)
            at(b.second, i, j)[0] = times(sign_of(j & first.closing), at(b.v, i, j)[0])
    gemm(cx, PLAIN, PLAIN, 1, a.first, b.v, 0, rows(middle, 0, half))
    gemm(cx, PLAIN, PLAIN, 1, a.second, b.second, 0, rows(middle, half, 2 * half))
    release(cx, before_factors)

    nodes[0] = child(node, middle, node.wires, sqrt(0.5))
    nodes[1], nodes[2] = child(node, wb, rest, 0.5), child(node, va, rest, 0.5)
    build_parts(cx, out, 3, builders, nodes)
    join(cx, out, 1)
    add_open_rotations(cx, out, first)
    add_turn(cx, out, hadamard(), top)
    join(cx, out, 0)
    add_turn(cx, out, hadamard(), top)
    count = out.length.gates
    add_open_rotations(cx, out, last)
    reverse_gates(out, count)
    join(cx, out, 2)
    release(cx, start)


cdef void split_dense(Context* cx, Node node, Gates* out) noexcept nogil:
    """The step that needs no structure. The node's matrix is left as it is."""
    if node.u.cols == node.u.rows:
        by_csd(cx, node, out)
    else:
        split_isometry(cx, node, out)


cdef bint by_structure(Context* cx, Node node, Gates* out) noexcept nogil:
    """The cheapest of the rules that apply, if any does. The node's matrix is left as it is."""
    cdef Length start = out.length
    if node.u.cols < node.u.rows:
        return on_affine_support(cx, node, out)
    if not as_permutation(cx, node, out):
        return as_controlled(cx, node, out)
    cost, out.length = out.length.cost, start
    if not (as_controlled(cx, node, out) and out.length.cost < cost):
        out.length = start
        as_permutation(cx, node, out)
    return True


cdef bint looks_special(Node node) noexcept nogil:
    """Whether a step may find structure further down: entries are zero, or equal in size."""
    u = node.u
    for j in range(u.cols):
        for i in range(u.rows):
            size, other = squared(at(u, i, j)[0]), squared(at(u, 0, 0)[0])
            if size <= node.slack ** 2 or (i + j > 0 and abs(size - other) <= node.slack):
                return True
    return u.cols < u.rows


cdef void split_leaf(Context* cx, Node node, Gates* out) noexcept nogil:
    """A block, unless the rules or one more step are as cheap as its fit."""
    cdef Length start = out.length
    cdef Py_ssize_t cost = fewest_cnots(node, False)
    if by_structure(cx, node, out) and out.length.cost - start.cost <= cost:
        return
    out.length = start
    if looks_special(node):
        split_dense(cx, node, out)
        if out.length.cost - start.cost <= cost:
            return
        out.length = start
    add_block(cx, out, node, cost)


cdef void split(Context* cx, Node node, Gates* out) noexcept nogil:
    cdef Py_ssize_t m = node.u.rows, k = node.u.cols
    checkpoint(cx)
    if m < SMALL_ORDER:
        node.u.type = node.job.small
    if m == 1:
        return
    if m == 2:
        add_turn(cx, out, turn_of(node.u), node.wires.names[0])
    elif m == k == 4:
        if not as_special_pair(cx, node, out):
            add_block(cx, out, node, 3)
    elif as_product(cx, node, out):
        return
    elif m * k <= 1 << 2 * node.job.leaf and m <= MOST_FITTED_ROWS:
        split_leaf(cx, node, out)
    elif not by_structure(cx, node, out):
        split_dense(cx, node, out)
