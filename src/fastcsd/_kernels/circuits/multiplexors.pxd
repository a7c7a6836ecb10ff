from ..core.team cimport Context
from .gates cimport Gates, Node, Wires

# exp(i phi Z) on the first wire, with an angle phi for each value of the others.
ctypedef struct Rotations:
    Wires wires
    double* terms  # the Walsh transform of phi, without what is negligible
    Py_ssize_t closing  # the bits of the controls whose CNOTs come last

cdef Rotations plan_rotations(Context* cx, double* phi, Wires wires, double* slack) noexcept nogil
cdef void add_open_rotations(Context* cx, Gates* out, Rotations r) noexcept nogil
cdef void add_rotations(Context* cx, Gates* out, Rotations r) noexcept nogil
cdef void add_diagonal(
    Context* cx, Gates* out, double* phases, Wires wires, double slack
) noexcept nogil
cdef void multiplexed(Context* cx, Node node, Gates* out) noexcept nogil
