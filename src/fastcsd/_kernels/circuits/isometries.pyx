"""The steps for states, and for isometries with fewer columns than rows."""

from libc.math cimport sqrt

from ..applications.demultiplex cimport demultiplex_pair
from ..core.matrix cimport CONJ, PLAIN, Mat, block, column, columns, copy, like, new, rows, scale
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, doubles, mark, release
from ..csd.csd2by1 cimport settled_csd
from ..csd.factors cimport Factors
from ..dense.completion cimport complete_basis
from ..dense.householder cimport expand, positive_q, qr, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport adjoint, clone
from ..dense.products cimport gemm
from ..eig.gram_svd cimport sure_svd
from .algebra cimport SU2, at, inverse, number, pauli, squared
from .multiplexors cimport multiplexed, plan_rotations
from .networks cimport CLOSED, OPEN_END, add_rotations
from .plan cimport Builder, Node, Plan, add_cnot, add_single, charge, child, join
from .slack cimport spend
from .tasks cimport build_parts, share_of, split_two
from .wires cimport MAX_QUBITS, Wires, last_wires, lowest_bit, popcount, some_wires, wire_of

# The rows that matter are offset + the span of the basis, over GF(2). Vector b has b as its lowest
# bit, which is a pivot, and no other pivot.
ctypedef struct Support:
    Py_ssize_t offset
    Py_ssize_t pivots
    Py_ssize_t[MAX_QUBITS] basis


cdef Py_ssize_t remainder(const Support* s, Py_ssize_t x) noexcept nogil:
    while x & s.pivots:
        x ^= s.basis[lowest_bit(x & s.pivots)]
    return x


cdef void extend(Support* s, Py_ssize_t x) noexcept nogil:
    x = remainder(s, x)
    if x == 0:
        return
    bit = lowest_bit(x)
    for other in range(MAX_QUBITS):
        if s.pivots >> other & 1 and s.basis[other] >> bit & 1:
            s.basis[other] ^= x
    s.basis[bit] = x
    s.pivots |= 1 << bit


cdef double row_square(Mat u, Py_ssize_t i) noexcept nogil:
    cdef double total = 0
    for j in range(u.cols):
        total += squared(at(u, i, j)[0])
    return total


cdef bint find_support(Node node, double least, Support* s) noexcept nogil:
    """Of the rows that are longer than this. False if it is of no use."""
    cdef Py_ssize_t m = node.u.rows, k = node.u.cols, i
    s.offset, s.pivots = -1, 0
    for i in range(m):
        if row_square(node.u, i) > least * least:
            s.offset = i if s.offset < 0 else s.offset
            extend(s, i ^ s.offset)
            if s.pivots == m - 1:
                return False
    return s.pivots != 0 and s.pivots & (k - 1) == k - 1  # the input must keep its wires


cdef bint on_affine_support(Context* cx, Node node, Plan* out) noexcept nogil:
    """The rule for rows that lie in an affine subspace, as GHZ's do: fewer qubits, then CNOTs."""
    cdef Support s
    cdef Py_ssize_t m = node.u.rows, k = node.u.cols, i, kept = 0
    cdef double lost = 0
    # All m rows together may be dropped within the slack, so exact zeros are never missed.
    if k == m or not (find_support(node, node.slack / (2 * sqrt(m)), &s)
                      or find_support(node, node.slack / 2, &s)):
        return False
    s.offset = remainder(&s, s.offset)
    for i in range(m):
        lost += row_square(node.u, i) if remainder(&s, i) != s.offset else 0
    if not spend(sqrt(lost), &node.slack):
        return False
    out.spent += lost
    start, inner = mark(cx), new(cx, node.u.type, 1 << popcount(s.pivots), k)
    for i in range(inner.rows):
        row = kept ^ remainder(&s, kept) ^ s.offset
        copy(rows(node.u, row, row + 1), rows(inner, i, i + 1))
        kept = (kept - s.pivots) & s.pivots
    polish(cx, inner)
    node.job.split(cx, child(node, inner, some_wires(node.wires, s.pivots), 1), out)
    for bit in range(node.wires.count):
        for pivot in range(bit):
            if s.pivots >> pivot & 1 and s.basis[pivot] >> bit & 1:
                add_cnot(cx, out, wire_of(node.wires, pivot), wire_of(node.wires, bit))
        if s.offset >> bit & 1:
            add_single(cx, out, pauli(0), wire_of(node.wires, bit))
    release(cx, start)
    return True


cdef Py_ssize_t schmidt_rank(const double* sigma, Py_ssize_t count, double* slack) noexcept nogil:
    """The least power of two beyond which the values can be dropped."""
    cdef double tail
    while count > 1:
        tail = 0
        for j in range(count // 2, count):
            tail += sigma[j] ** 2
        if not spend(sqrt(tail), slack):
            break
        count //= 2
    return count


cdef void by_schmidt(Context* cx, Node node, Plan* out) noexcept nogil:
    """The Schmidt coefficients on one half, CNOTs to the other, and an isometry on each."""
    cdef Builder[3] builders = [node.job.split, node.job.split, node.job.split]
    cdef Node[3] nodes
    cdef Py_ssize_t upper = 1 << node.wires.count // 2, lower = node.u.rows // upper
    kind, sigma = node.u.type, doubles(cx, upper)
    reflectors = qr(cx, clone(cx, Mat(node.u.data, lower, upper, lower, kind)))
    left, right = new(cx, kind, upper, upper), new(cx, kind, upper, upper)
    sure_svd(cx, triangle(cx, reflectors), left, sigma, right)
    given = node.slack
    rank = schmidt_rank(sigma, upper, &node.slack)
    charge(out, given, node.slack)
    first, second = new(cx, kind, upper, rank), new(cx, kind, lower, rank)
    kind.gather(right.data, right.ld * kind.size, kind.size, PLAIN, first)
    expand(cx, reflectors, columns(left, 0, rank), second)
    coefficients = new(cx, kind, rank, 1)
    for j in range(rank):
        at(coefficients, j, 0)[0] = number(sigma[j], 0)
    top, low = some_wires(node.wires, -lower), last_wires(node.wires, lower)
    nodes[0] = child(node, first, top, share_of(3))
    nodes[1] = child(node, second, low, share_of(3))
    nodes[2] = child(node, coefficients, last_wires(top, rank), share_of(3))
    for i in range(3):
        polish(cx, nodes[i].u)
    build_parts(cx, out, 3, builders, nodes)
    join(cx, out, 2)
    for bit in range(lowest_bit(rank)):
        add_cnot(cx, out, wire_of(top, bit), wire_of(low, bit))
    join(cx, out, 0)
    join(cx, out, 1)


cdef Wires first_and_last(Wires wires, Py_ssize_t order) noexcept nogil:
    return some_wires(wires, 1 << (wires.count - 1) | (order - 1))


cdef void by_common_span(Context* cx, Node node, Plan* out) noexcept nogil:
    """The two halves of a thin isometry span 2 k columns: an isometry on one qubit fewer."""
    cdef Py_ssize_t half = node.u.rows // 2, k = node.u.cols
    span, small = new(cx, node.u.type, half, 2 * k), new(cx, node.u.type, 4 * k, k)
    for i in range(2):
        copy(rows(node.u, i * half, (i + 1) * half), columns(span, i * k, (i + 1) * k))
    positive_q(cx, qr(cx, clone(cx, span)), span)
    polish(cx, span)
    for i in range(2):
        gemm(cx, CONJ, PLAIN, 1, span, rows(node.u, i * half, (i + 1) * half), 0,
             rows(small, 2 * i * k, 2 * (i + 1) * k))
    polish(cx, small)
    split_two(cx, out, child(node, small, first_and_last(node.wires, 2 * k), share_of(2)),
              child(node, span, last_wires(node.wires, half), share_of(2)))
    join(cx, out, 0)
    join(cx, out, 1)


cdef void add_two_isometries(Context* cx, Node node, Py_ssize_t k, Plan* out) noexcept nogil:
    """The first wire chooses between two square blocks, of which k columns are given and used."""
    cdef Py_ssize_t half = node.u.cols
    if k == half:
        multiplexed(cx, node, out)
        return
    upper, lower = rows(node.u, 0, half), rows(node.u, half, 2 * half)
    complete_basis(cx, upper, 0, k)
    complete_basis(cx, lower, 0, k)
    v, w, phi = like(cx, upper), like(cx, upper), doubles(cx, half)
    demultiplex_pair(cx, upper, lower, v, phi, w)
    given = node.slack
    middle, rest = plan_rotations(cx, phi, node.wires, &node.slack), last_wires(node.wires, half)
    charge(out, given, node.slack)
    split_two(cx, out, child(node, columns(w, 0, k), rest, share_of(2)),
              child(node, v, rest, share_of(2)))
    join(cx, out, 0)
    add_rotations(cx, node, out, middle, CLOSED)
    join(cx, out, 1)


cdef void by_csd2by1(Context* cx, Node node, Plan* out) noexcept nogil:
    """V^H, rotations of the first wire about y, and U1 or U2 as that wire chooses."""
    cdef SU2 basis = SU2(number(0.5, 0.5), number(-0.5, 0.5))  # takes Z to Y, and X to Z
    cdef Route route = Route(AUTO, AUTO, NULL)
    cdef Py_ssize_t half = node.u.rows // 2, k = node.u.cols
    blocks, theta = new(cx, node.u.type, 2 * half, half), doubles(cx, k)
    f = Factors(block(blocks, 0, 0, half, k), block(blocks, half, 0, half, k),
                new(cx, node.u.type, k, k), theta)
    settled_csd(cx, &route, clone(cx, node.u), True, True, f)
    for j in range(k):
        theta[j] = -theta[j]
    given = node.slack
    middle = plan_rotations(cx, theta, first_and_last(node.wires, k), &node.slack)
    charge(out, given, node.slack)
    for j in range(k):  # in this basis the closing CNOTs are signs
        if popcount(j & middle.closing) % 2:
            scale(-1, column(f.u2, j))
    # Of three equal shares of the slack, V has one, and the two isometries have two.
    node.job.split(cx, child(node, adjoint(cx, f.v), last_wires(node.wires, k), share_of(3)), out)
    add_single(cx, out, inverse(basis), node.wires.names[0])
    add_rotations(cx, node, out, middle, OPEN_END)
    add_single(cx, out, basis, node.wires.names[0])
    add_two_isometries(cx, child(node, blocks, node.wires, share_of(1.5)), k, out)


cdef void split_isometry(Context* cx, Node node, Plan* out) noexcept nogil:
    """One step for any isometry. Its matrix is left as it is."""
    start = mark(cx)
    if node.u.cols == 1:
        by_schmidt(cx, node, out)
    elif node.u.rows >= 8 * node.u.cols:
        by_common_span(cx, node, out)
    else:
        by_csd2by1(cx, node, out)
    release(cx, start)
