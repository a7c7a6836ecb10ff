"""The rule for a permutation with phases."""

from libc.math cimport M_PI_2, atan2

from ..core.matrix cimport Mat, new
from ..core.team cimport Context, doubles, indices, mark, release
from ..dense.passes cimport clone
from .gates cimport (
    MAX_QUBITS, Gates, Node, Wires, add_cnot, add_turn, afford, at, hadamard, number, pauli,
    squared, wire_of)
from .multiplexors cimport add_diagonal, add_open_rotations, plan_rotations
from .simulate cimport simulate


cdef bint find_image(Mat u, double slack, ptrdiff_t* image) noexcept nogil:
    """The row of each column's one large entry."""
    for j in range(u.cols):
        image[j] = -1
        for i in range(u.rows):
            if squared(at(u, i, j)[0]) > 1 - 1e-9 - slack * slack:
                image[j] = i
        if image[j] < 0:
            return False
    return True


cdef bint as_affine(Context* cx, const ptrdiff_t* image, Wires wires, Gates* out) noexcept nogil:
    """x -> A x + b over GF(2), by Gauss and Jordan's elimination."""
    cdef Py_ssize_t[MAX_QUBITS] a  # the rows, with bit k for wire k
    cdef int[MAX_QUBITS * MAX_QUBITS] sources, targets
    cdef int n = wires.count, count = 0, row, j, source
    cdef Py_ssize_t x
    for x in range(1, 1 << n):
        if image[x] != image[x & (x - 1)] ^ image[x & -x] ^ image[0]:
            return False
    for row in range(n):
        a[row] = 0
        for j in range(n):
            a[row] |= ((image[1 << (n - 1 - j)] ^ image[0]) >> (n - 1 - row) & 1) << j
    for j in range(n):
        source = j
        while not a[source] >> j & 1:
            source += 1
        if source != j:
            a[j] ^= a[source]
            sources[count], targets[count], count = source, j, count + 1
        for row in range(n):
            if row != j and a[row] >> j & 1:
                a[row] ^= a[j]
                sources[count], targets[count], count = j, row, count + 1
    for j in range(count - 1, -1, -1):
        add_cnot(cx, out, wires.names[sources[j]], wires.names[targets[j]])
    for j in range(n):
        if image[0] >> j & 1:
            add_turn(cx, out, pauli(0), wire_of(wires, j))
    return True


cdef void add_flips(
    Context* cx, Gates* out, const ptrdiff_t* where, Wires wires, int k
) noexcept nogil:
    """Flip wire k at the indices where that is set, up to a diagonal."""
    cdef Py_ssize_t low = (1 << (wires.count - 1 - k)) - 1, count = 1 << (wires.count - 1)
    cdef double slack = 0  # sums of zeros and ones are exact
    start, phi, target = mark(cx), doubles(cx, count), wires.names[k]
    for i in range(count):
        phi[i] = where[(i & ~low) << 1 | i & low] != 0
    for j in range(k, 0, -1):
        wires.names[j] = wires.names[j - 1]
    wires.names[0] = target
    flips = plan_rotations(cx, phi, wires, &slack)
    for i in range(count):
        phi[i] *= M_PI_2
    add_turn(cx, out, hadamard(), target)
    add_open_rotations(cx, out, flips)  # between the Hadamards, closing CNOTs would be diagonal
    add_turn(cx, out, hadamard(), target)
    release(cx, start)


cdef void as_benes_network(
    Context* cx, const ptrdiff_t* image, Wires wires, int k, Gates* out
) noexcept nogil:
    """A permutation that keeps the wires before k: two flips of wire k round one that keeps it."""
    cdef Py_ssize_t m = 1 << wires.count, bit = 1 << (wires.count - 1 - k), x, y
    where = indices(cx, m)
    if bit == 1:
        for x in range(m):
            where[x] = (image[x] ^ x) & bit
        add_flips(cx, out, where, wires, k)
        return
    source, side, inner = indices(cx, m), indices(cx, m), indices(cx, m)
    for x in range(m):
        source[image[x]], side[x] = x, -1
    for x in range(m):  # partners at the input, and at the output, take different sides
        y = x
        while side[y] < 0:
            side[y], side[y ^ bit] = 0, bit
            y = source[image[y ^ bit] ^ bit]
    for x in range(m):
        inner[x & ~bit | side[x]], where[x] = image[x] & ~bit | side[x], (side[x] ^ x) & bit
    add_flips(cx, out, where, wires, k)
    as_benes_network(cx, inner, wires, k + 1, out)
    for x in range(m):
        where[x] = (side[source[x]] ^ x) & bit
    add_flips(cx, out, where, wires, k)


cdef bint is_monomial(Context* cx, Mat u, const ptrdiff_t* image, double* slack) noexcept nogil:
    start, rest = mark(cx), clone(cx, u)
    for j in range(u.cols):
        at(rest, image[j], j)[0] = number(0, 0)
    cdef bint is_near = afford(cx, rest, slack)
    release(cx, start)
    return is_near


cdef bint as_permutation(Context* cx, Node node, Gates* out) noexcept nogil:
    cdef Py_ssize_t m = node.u.rows, first = out.length.gates
    start, image = mark(cx), indices(cx, m)
    cdef bint applies = (
        find_image(node.u, node.slack, image) and is_monomial(cx, node.u, image, &node.slack))
    if applies:
        if not as_affine(cx, image, node.wires, out):
            as_benes_network(cx, image, node.wires, 0, out)
        built, phases = new(cx, node.u.type, m, 1), doubles(cx, m)
        for j in range(m):
            at(built, j, 0)[0] = number(1, 0)
        simulate(cx, out.items + first, out.length.gates - first, node.wires, built, built)
        for j in range(m):
            lacking = at(node.u, image[j], j)[0] * at(built, image[j], 0)[0].conjugate()
            phases[image[j]] = atan2(lacking.imag, lacking.real)
        add_diagonal(cx, out, phases, node.wires, node.slack)
    release(cx, start)
    return applies
