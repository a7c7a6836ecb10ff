from ..core.matrix cimport Mat
from ..core.team cimport Context
from .network cimport Network, Omitted

# The places of a mesh of m modes for k columns. They go layer by layer, and down each layer.
ctypedef struct Places:
    bint is_rectangular
    Py_ssize_t m
    Py_ssize_t k

cdef void list_pairs(Places places, Py_ssize_t* pairs) noexcept nogil
cdef Omitted mesh_network(
    Context* cx, Mat x, bint is_rectangular, double threshold, Network* network
) noexcept nogil
