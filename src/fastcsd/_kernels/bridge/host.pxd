# The process-wide state of the team; csrc/team.h describes each part.

from ..core.matrix cimport Type


cdef extern from "team.h" nogil:
    ctypedef struct Process "fc_process":
        pass

    cpdef enum Scope "fc_scope":
        PROCESS_WIDE "FC_PROCESS_WIDE"
        PER_THREAD "FC_PER_THREAD"
        SWAPPED "FC_SWAPPED"

cdef Process* this_process() noexcept
cdef const Type* typed_kernels(int kind) noexcept
