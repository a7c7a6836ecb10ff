from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context
from .network cimport Network, Omitted

cdef Omitted recursive_network(
    Context* cx, Route* route, Mat x, double threshold, Network* network
) noexcept nogil
