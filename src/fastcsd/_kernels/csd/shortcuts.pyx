"""Matrices whose complete decomposition needs none of the general steps."""

from ..core.crossovers cimport crossovers, patience
from ..core.matrix cimport CONJ, SMALL_ORDER, Mat, Op, block, flops, set_identity, small_room
from ..core.team cimport Context, Mark, indices, log, mark, release, run_tasks, take
from ..dense.orthonormal cimport polish
from ..dense.passes cimport copy_all, copy_all_adjoint
from ..dense.tidying cimport snap
from .factors cimport Complete


cdef inline bint has_halves(Complete out) noexcept nogil:
    return out.u1.rows == out.u2.rows == out.v1h.rows


cdef bint as_permutation(Context* cx, Mat x, bint swap_sign, Complete out) noexcept nogil:
    """Whether x is a permutation with phases and equal halves, whose factors can be read off."""
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    start = mark(cx)
    cdef bint solved = crossovers.permutations and has_halves(out) and x.type.monomial_csd(
        x, -1 if swap_sign else 1, factors, out.theta, indices(cx, 2 * x.rows))
    release(cx, start)
    if solved:
        log(cx, "the input is a permutation with phases")
    return solved


cdef bint as_small(Context* cx, Mat x, bint swap_sign, Complete out) noexcept nogil:
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    start = mark(cx)
    cdef bint solved = x.type.small_csd(
        x, -1 if swap_sign else 1, factors, out.theta, take(cx, 1, small_room(x)),
        patience.ql_sweeps)
    release(cx, start)
    if not solved:
        log(cx, "fallback: the small kernel did not converge, taking the general route")
        return False
    log(cx, "split route: %zd angles, in the small kernel", x.rows // 2)
    for i in range(4):
        snap(cx, factors[i])
    return True


cdef void finish_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Complete* out = <Complete*>data
    if out.want_u:
        polish(cx, out.u2 if index else out.u1)
        snap(cx, out.u2 if index else out.u1)
    set_identity(out.v2h if index else out.v1h)


cdef void take_apart(Context* cx, Mat x, Op op, Mark before_x, Complete out) noexcept nogil:
    """The blocks of a block-diagonal matrix, such as a controlled gate, are U1 and U2."""
    log(cx, "split route: the input is block diagonal")
    for i in range(2 * out.want_u):
        u, start = out.u2 if i else out.u1, i * out.u1.rows
        if op == CONJ:
            copy_all_adjoint(cx, block(x, start, start, u.rows, u.rows), u)
        else:
            copy_all(cx, block(x, start, start, u.rows, u.rows), u)
    for j in range(min(out.u1.rows, out.u2.rows)):
        out.theta[j] = 0
    release(cx, before_x)
    run_tasks(cx, 2, finish_block, &out, flops(out.u1, out.u1.cols) if has_halves(out) else 0)


cdef bint by_shortcut(
    Context* cx, Mat x, Op op, Mark before_x, bint swap_sign, Complete out
) noexcept nogil:
    """For a unitary x = op(X) that is block diagonal, or small with equal halves. Else False."""
    cdef Py_ssize_t m = x.rows, p = out.u1.rows
    cdef bint is_small = crossovers.small_kernel and has_halves(out) and m <= SMALL_ORDER
    if (crossovers.block_diagonal and p == out.v1h.rows and not (is_small and m <= SMALL_ORDER // 4)
            and x.type.is_sparse(block(x, p, 0, m - p, p), 0)):
        take_apart(cx, x, op, before_x, out)
        return True
    return is_small and as_small(cx, x, swap_sign, out)
