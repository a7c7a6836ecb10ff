from ..core.team cimport Context


cdef void fill_ends(Context* cx, void* data, ptrdiff_t index) noexcept nogil
