# What the recursion speaks: a gate to be made, and the list that it is made into.
#
# Qubit 0 is the most significant bit. Global phases are ignored until the circuit is measured.

from libc.math cimport M_SQRT1_2, cos, sin, sqrt

from ..core.matrix cimport Mat, Type
from ..core.team cimport Context

ctypedef double complex Complex

cdef enum:
    MAX_QUBITS = 24
    # In place of a control: a one-qubit gate, and a dense block that is yet to be made.
    TURN = -1
    BLOCK = -2

# The one-qubit gate [[a, -conj(b)], [b, conj(a)]].
ctypedef struct Turn:
    Complex a
    Complex b

ctypedef struct Gate:
    Turn turn
    int control
    int target

ctypedef struct Wires:
    int count
    signed char[MAX_QUBITS] names

# The length of a list, to which it can be cut back. `cost` counts CNOTs, those of blocks too.
ctypedef struct Length:
    Py_ssize_t gates
    Py_ssize_t block_bytes
    Py_ssize_t cost

# Gates in order of time. The list owns its memory and its parts', so a failure leaks nothing.
ctypedef struct Gates:
    Gate* items
    char* blocks  # a Node and its entries for each BLOCK, in the same order
    Length length
    Py_ssize_t room
    Py_ssize_t block_room
    Gates* parts
    Py_ssize_t part_count

ctypedef struct Job

# An isometry on some wires. With fewer columns than rows, the first wires start at 0.
ctypedef struct Node:
    Job* job
    Mat u
    Wires wires
    double slack  # the error that may be made on purpose, in the 2-norm

# Append the gates of a node, whose matrix may be overwritten.
ctypedef void (*Builder)(Context* cx, Node node, Gates* out) noexcept nogil

ctypedef struct Job:
    Builder split
    int leaf  # blocks of up to 4^leaf entries are fitted
    int qubits
    const Type* small  # the kernels for small matrices
    const Type* large
    long long* done  # counts entries, for the report of progress


cdef extern from * nogil:
    int popcount "__builtin_popcountll"(unsigned long long x)
    int lowest_bit "__builtin_ctzll"(unsigned long long x)
    long long atomic_add "__sync_fetch_and_add"(long long* total, long long term)


cdef inline Complex* at(Mat a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return <Complex*>a.data + i + j * a.ld


cdef inline Complex number(double real, double imaginary) noexcept nogil:
    cdef Complex z
    z.real, z.imag = real, imaginary
    return z


cdef inline Complex times(double t, Complex z) noexcept nogil:
    return number(t * z.real, t * z.imag)


cdef inline double squared(Complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef inline Complex phase(double angle) noexcept nogil:
    return number(cos(angle), sin(angle))


cdef inline Complex direction(Complex z) noexcept nogil:
    """z / |z|, or 1"""
    return times(1 / sqrt(squared(z)), z) if squared(z) > 1e-300 else number(1, 0)


cdef inline Turn no_turn() noexcept nogil:
    return Turn(number(1, 0), number(0, 0))


cdef inline Turn hadamard() noexcept nogil:
    return Turn(number(0, M_SQRT1_2), number(0, M_SQRT1_2))


cdef inline Turn pauli(int axis) noexcept nogil:
    """i X, i Y or i Z"""
    return Turn(number(0, axis == 2), number(-(axis == 1), axis == 0))


cdef inline Turn rotation(int axis, double angle) noexcept nogil:
    """exp(i angle P)"""
    cdef Turn p = pauli(axis)
    return Turn(number(cos(angle), sin(angle) * p.a.imag), times(sin(angle), p.b))


cdef inline Turn after(Turn s, Turn t) noexcept nogil:
    """The product s t"""
    return Turn(s.a * t.a - s.b.conjugate() * t.b, s.b * t.a + s.a.conjugate() * t.b)


cdef inline Turn inverse(Turn t) noexcept nogil:
    return Turn(t.a.conjugate(), -t.b)


cdef inline Turn normalized(Turn t) noexcept nogil:
    cdef double factor = 1 / sqrt(squared(t.a) + squared(t.b))
    return Turn(times(factor, t.a), times(factor, t.b))


cdef inline void write_matrix(Turn t, Complex* entries) noexcept nogil:
    entries[0], entries[1], entries[2], entries[3] = t.a, t.b, -t.b.conjugate(), t.a.conjugate()


cdef inline Wires some_wires(Wires wires, Py_ssize_t bits) noexcept nogil:
    """Those whose bits of an index are set."""
    cdef Wires some
    cdef int k
    some.count = 0
    for k in range(wires.count):
        if bits >> (wires.count - 1 - k) & 1:
            some.names[some.count] = wires.names[k]
            some.count += 1
    return some


cdef inline Wires last_wires(Wires wires, Py_ssize_t order) noexcept nogil:
    """Those that a matrix of this order acts on."""
    return some_wires(wires, order - 1)


cdef inline int wire_of(Wires wires, int bit) noexcept nogil:
    """The wire for a bit of the index, counted from the least."""
    return wires.names[wires.count - 1 - bit]


cdef inline Node child(Node parent, Mat u, Wires wires, double share) noexcept nogil:
    """Errors are taken to add in squares, so the squares of siblings' shares add to 1."""
    return Node(parent.job, u, wires, share * parent.slack)


cdef inline Node* block_at(const Gates* gates, Py_ssize_t offset) noexcept nogil:
    cdef Node* node = <Node*>(gates.blocks + offset)
    node.u.data = <char*>(node + 1)
    return node


cdef inline Py_ssize_t bytes_of(const Node* block) noexcept nogil:
    return sizeof(Node) + block.u.rows * block.u.cols * sizeof(Complex)


cdef Turn turn_of(Mat u) noexcept nogil
cdef void add_turn(Context* cx, Gates* out, Turn turn, int target) noexcept nogil
cdef void add_cnot(Context* cx, Gates* out, int control, int target) noexcept nogil
cdef void add_block(Context* cx, Gates* out, Node node, Py_ssize_t cost) noexcept nogil
cdef void open_parts(Context* cx, Gates* out, Py_ssize_t count) noexcept nogil
cdef void build_parts(
    Context* cx, Gates* out, int count, const Builder* builders, const Node* nodes
) noexcept nogil
cdef void split_two(Context* cx, Gates* out, Node first, Node second) noexcept nogil
cdef void join(Context* cx, Gates* out, Py_ssize_t part) noexcept nogil
cdef void free_gates(Gates* gates) noexcept nogil
cdef double two_norm(Context* cx, Mat a) noexcept nogil
cdef bint spend(double error, double* slack) noexcept nogil
cdef bint afford(Context* cx, Mat residual, double* slack) noexcept nogil
