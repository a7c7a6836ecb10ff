"""The columns for the angles at 0 and at pi/2, straight in the normal form.

Once the columns of the other angles are known, each group spans what is left of one block's row
space. Its echelon basis is found from that, and its partner in the other factor is the block times
that basis. So no other basis of a large group is ever made.
"""

from libc.math cimport cos, sin

from ..core.crossovers cimport crossovers
from ..core.matrix cimport PLAIN, Mat, columns, new, rows, trailing
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.complement cimport echelon_complement
from ..dense.dither cimport dither_rows, has_ties
from ..dense.orthonormal cimport polish_if_needed
from ..dense.passes cimport adjoint, clone, combine_all, copy_all
from ..dense.products cimport gemm
from ..dense.subspace cimport ALL, NULL_SPACE, ROW_SPACE, Subspace, any_basis, echelon_basis
from .factors cimport BlockColumn, between_ends

ctypedef struct EndGroup:
    Mat lead  # the columns that take the echelon basis
    Mat follower  # sign block lead
    Mat block
    double sign
    double* lengths  # of the block times each column between the ends


cdef void fill_group(Context* cx, EndGroup group, Mat known) noexcept nogil:
    """`known` has the lead's columns between the ends, or all that are outside the group."""
    lead, follower, block = group.lead, group.follower, group.block
    cdef Py_ssize_t n = lead.rows, outside = n - lead.cols
    if lead.cols == 0:
        return
    start = mark(cx)
    cdef bint is_dithered = has_ties(block)
    if is_dithered:  # on the left, which leaves the row space as it is
        block = clone(cx, block)
        dither_rows(cx, NULL, block)
    if outside <= crossovers.complement_share * n:
        log(cx, "a group of %zd, as the complement of %zd columns", lead.cols, outside)
        others = new(cx, known.type, n, outside)
        copy_all(cx, known, columns(others, 0, known.cols))
        if known.cols < outside:
            any_basis(cx, Subspace(NULL_SPACE, block, known), trailing(others, 0, known.cols))
        echelon_complement(cx, others, lead, block, follower)
    else:
        log(cx, "a group of %zd, from its projector", lead.cols)
        space = Subspace(ALL if known.cols == outside else ROW_SPACE, block, known)
        echelon_basis(cx, space, group.lengths, lead)
        gemm(cx, PLAIN, PLAIN, 1, rows(block, 0, follower.rows), lead, 0, follower)
    if is_dithered:
        dither_rows(cx, NULL, follower)
    if group.sign < 0:
        combine_all(cx, -1, follower, 0, follower)
    release(cx, start)


cdef EndGroup group_at(Context* cx, BlockColumn* c, bint at_zero) noexcept nogil:
    f, middle = c.f, between_ends(c.f, c.ends)
    lengths = doubles(cx, middle.v.cols)
    for j in range(middle.v.cols):
        lengths[j] = cos(middle.tangents[j]) if at_zero else sin(middle.tangents[j])
    count = c.ends.zero if at_zero else c.ends.right
    if at_zero:
        group = EndGroup(columns(f.v, 0, count), columns(f.u1, 0, count), c.a1, 1, lengths)
    else:
        v, u = trailing(f.v, 0, f.v.cols - count), trailing(f.u2, 0, f.u2.cols - count)
        group = EndGroup(v, u, c.a2, c.sign, lengths)
    if not c.v_leads and count > 0:
        group.lead, group.follower = group.follower, group.lead
        group.block = adjoint(cx, group.block)
    if not c.want_followers:
        group.follower = rows(group.follower, 0, 0)
    return group


cdef void fill_ends(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Fill v at both ends, u1 at 0 and u2 at pi/2, for one BlockColumn of several.

    Where u1 and u2 follow, they are only as orthonormal as the input is, and are not yet polished.
    """
    cdef BlockColumn* c = <BlockColumn*>data + index
    start = mark(cx)
    v, middle = c.f.v, between_ends(c.f, c.ends)
    zero, right = group_at(cx, c, True), group_at(cx, c, False)
    if not c.v_leads:
        fill_group(cx, zero, middle.u1)
        fill_group(cx, right, middle.u2)
    elif c.ends.zero < c.ends.right:  # the larger group is the complement of all the rest
        fill_group(cx, zero, middle.v)
        fill_group(cx, right, columns(v, 0, v.cols - c.ends.right))
    else:
        fill_group(cx, right, middle.v)
        fill_group(cx, zero, trailing(v, 0, c.ends.zero))
    release(cx, start)
    if c.v_leads or c.want_followers:
        polish_if_needed(cx, v)
