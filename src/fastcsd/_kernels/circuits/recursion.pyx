"""The recursion: at each node the cheapest of the rules, the CS step and a block to be fitted."""

from ..applications.demultiplex cimport demultiplex_pair
from ..core.matrix cimport PLAIN, SMALL_ORDER, Mat, flops, like, new, rows
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, checkpoint, doubles, mark, release, run_tasks
from ..csd.factors cimport all_factors
from ..csd.two_by_two cimport two_by_two
from ..dense.passes cimport clone
from ..dense.products cimport gemm
from .algebra cimport Complex, as_su2, at, hadamard, number, phase, squared, times
from .brick_fit cimport fewest_cnots
from .by_controls cimport as_controlled
from .by_permutation cimport as_permutation
from .by_product cimport as_product
from .isometries cimport on_affine_support, split_isometry
from .multiplexors cimport multiplexed, plan_rotations
from .networks cimport OPEN_END, OPEN_START, add_rotations
from .plan cimport Builder, Node, Plan, add_block, add_single, charge, child, join, open_parts
from .tasks cimport build_parts, share_of
from .two_qubits cimport as_special_pair
from .wires cimport last_wires, popcount

cdef enum:
    # A fit works with the whole matrix of the circuit, also for a state.
    MOST_FITTED_ROWS = 256
    # Demultiplexing takes as long as this many products.
    DEMULTIPLEX_PRODUCTS = 20
    # From here on, a step that can hardly be of use is not worth its time.
    COSTLY_ROWS = 128
    RULE_COUNT = 5
    STEP_RULE = 3  # the place of by_one_step in the table

# Fill an empty plan and note the error spent, or return False. The node's matrix is left as it is.
ctypedef bint (*Rule)(Context* cx, Node node, Plan* out) noexcept nogil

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


cdef void by_csd(Context* cx, Node node, Plan* out) noexcept nogil:
    """The step of Krol and Al-Ars, "Beyond Quantum Shannon: Circuit Construction for General
    n-Qubit Gates Based on Block ZXZ-Decomposition". With E = diag(exp(i theta)), and with (+) for
    a block diagonal, whose block the first wire chooses,

        u = (U1 (+) U2) [[C, -S], [S, C]] (V1h (+) V2h)
          = (U1 (+) i U2) H (conj(E) (+) E) H (V1h (+) -i V2h).

    Each outer pair is demultiplexed as v (D (+) conj(D)) w, where the middle factor is a
    multiplexed rotation. The inner w and v commute with H, and join the pair in the middle.
    """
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
    two_by_two(cx, &route, clone(cx, node.u), before_x, False,
               all_factors(a.first, a.second, b.first, b.second, theta))
    release(cx, before_x)
    run_tasks(cx, 2, demultiplex_side, sides, 2 * DEMULTIPLEX_PRODUCTS * flops(va, half))
    given = node.slack
    last = plan_rotations(cx, phi_a, node.wires, &node.slack)
    first = plan_rotations(cx, phi_b, node.wires, &node.slack)
    charge(out, given, node.slack)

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

    nodes[0] = child(node, middle, node.wires, share_of(2))
    nodes[1], nodes[2] = child(node, wb, rest, share_of(4)), child(node, va, rest, share_of(4))
    build_parts(cx, out, 3, builders, nodes)
    join(cx, out, 1)
    add_rotations(cx, node, out, first, OPEN_END)
    add_single(cx, out, hadamard(), top)
    join(cx, out, 0)
    add_single(cx, out, hadamard(), top)
    add_rotations(cx, node, out, last, OPEN_START)
    join(cx, out, 2)
    release(cx, start)


cdef void split_dense(Context* cx, Node node, Plan* out) noexcept nogil:
    """The step that needs no structure. The node's matrix is left as it is."""
    if node.u.cols == node.u.rows:
        by_csd(cx, node, out)
    else:
        split_isometry(cx, node, out)


cdef inline bint is_leaf(Node node) noexcept nogil:
    return node.u.rows * node.u.cols <= 1 << 2 * node.job.leaf and node.u.rows <= MOST_FITTED_ROWS


cdef bint looks_special(Node node) noexcept nogil:
    """Whether a step may find structure further down: entries are zero, or equal in size."""
    u = node.u
    for j in range(u.cols):
        for i in range(u.rows):
            size, other = squared(at(u, i, j)[0]), squared(at(u, 0, 0)[0])
            if size <= node.slack ** 2 or (i + j > 0 and abs(size - other) <= node.slack):
                return True
    return u.cols < u.rows


cdef bint by_one_step(Context* cx, Node node, Plan* out) noexcept nogil:
    """The rule for a leaf that one more step may make cheaper than its fit."""
    if not (is_leaf(node) and looks_special(node)):
        return False
    split_dense(cx, node, out)
    if node.job.distances != NULL:  # its CNOTs pay no heed to the graph, and the fit's do
        out.cost += out.cost // 2 + 1
    return True


cdef bint by_fit(Context* cx, Node node, Plan* out) noexcept nogil:
    """The rule for any leaf."""
    if is_leaf(node):
        add_block(cx, out, node, fewest_cnots(node, False))
    return is_leaf(node)


# Of two plans that are as cheap and spend as little, the earlier wins.
cdef Rule[RULE_COUNT] RULES = [
    as_permutation, as_controlled, on_affine_support, by_one_step, by_fit]


cdef bint by_cheapest_rule(Context* cx, Node node, Plan* out) noexcept nogil:
    cdef int best = -1, k
    cdef Plan* plans
    open_parts(cx, out, RULE_COUNT)
    plans = out.parts
    for k in range(0 if node.job.by_rules else RULE_COUNT - 1, RULE_COUNT):
        if k == STEP_RULE and best >= 0 and plans[best].cost <= fewest_cnots(node, False):
            continue  # structure at this level has been found, and the step would break it up
        if RULES[k](cx, node, plans + k) and (
                best < 0 or plans[k].cost < plans[best].cost or (
                    plans[k].cost == plans[best].cost and k < STEP_RULE
                    and plans[k].spent < plans[best].spent)):
            best = k
    if best >= 0:
        join(cx, out, best)
    return best >= 0


cdef void split(Context* cx, Node node, Plan* out) noexcept nogil:
    cdef Py_ssize_t m = node.u.rows, k = node.u.cols
    checkpoint(cx)
    if m < SMALL_ORDER:
        node.u.type = node.job.small
    if m == 1:
        return
    if m == 2:
        add_single(cx, out, as_su2(node.u), node.wires.names[0])
    elif m == k == 4:
        if not as_special_pair(cx, node, out):
            add_block(cx, out, node, 3)
    elif node.job.by_rules and as_product(cx, node, out):
        return  # no plan that joins the factors is cheaper
    elif by_cheapest_rule(cx, node, out):
        return
    elif m >= COSTLY_ROWS and m > 2 * node.job.most:  # the step's own rotations would be too many
        out.cost += 4 * m * k
    else:
        split_dense(cx, node, out)
