from ..core.matrix cimport Mat
from ..core.team cimport Context, take


cdef extern from "angles.h" nogil:
    ctypedef struct Ends "fc_ends":
        Py_ssize_t zero
        Py_ssize_t right

    void merge_angles "fc_merge_angles"(double* theta, Py_ssize_t count, double tolerance)
    Ends settle_angles "fc_settle_angles"(double* theta, Py_ssize_t count, double tolerance)

# The columns for one angle, or for a run of simple angles, in a matrix and in those that follow it.
ctypedef struct Group:
    Mat[3] matrices
    int count
    bint is_one_angle


cdef inline Group tied_pair(Mat lead, Mat follower) noexcept nogil:
    cdef Group group
    group.matrices[0], group.matrices[1], group.matrices[2] = lead, follower, follower
    group.count, group.is_one_angle = 2, True
    return group


cdef inline Group* new_groups(Context* cx, Py_ssize_t count) noexcept nogil:
    return <Group*>take(cx, count, sizeof(Group))


cdef Py_ssize_t find_groups(
    const double* theta, Mat* matrices, int count, Group* groups
) noexcept nogil
cdef void settle_groups(Context* cx, Group* groups, Py_ssize_t count) noexcept nogil
cdef void snap(Context* cx, Mat a) noexcept nogil
cdef void settle_phases(Context* cx, double* phi, double end, Mat v) noexcept nogil
cdef void settle_basis(Context* cx, const double* values, Mat v) noexcept nogil
