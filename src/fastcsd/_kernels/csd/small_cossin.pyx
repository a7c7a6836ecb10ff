# cython: binding=True
"""A small CS decomposition in one compiled call, from argument to result.

At m = 4 the general path in Python costs ten times the arithmetic. This one takes only the
plainest calls, and leaves every error and warning to that path.
"""

cimport numpy as cnp
from libc.string cimport memset

from ..bridge.driver cimport Shortcut, Source, kind_of, run_alone
from ..bridge.dtypes cimport type_number
from ..bridge.host cimport typed_kernels
from ..core.crossovers cimport crossovers
from ..core.matrix cimport PLAIN, SMALL_ORDER, Mat, Type, block, store, trailing
from .cossin cimport CsdSettings, csd_shortcut, middle_factor, solve_csd

cnp.import_array()

cdef enum:
    DEBUG = 10  # the level of our log
    TINY_ORDER = 8


cdef cnp.ndarray result(int dimensions, cnp.npy_intp order, int kind, bint zeroed, Mat* view):
    """A vector or a square matrix in Fortran order, and its view."""
    cdef cnp.npy_intp[2] shape = [order, order]
    cdef cnp.ndarray a = cnp.PyArray_EMPTY(dimensions, shape, type_number(kind), True)
    view[0] = Mat(a.data, order, order if dimensions == 2 else 1, order, view.type)
    if zeroed:
        memset(a.data, 0, view.rows * view.cols * view.type.size)
    return a


cdef Source view_of(cnp.ndarray a, const Type* kind) noexcept:
    return Source(a.data, a.shape[0], a.shape[1], a.strides[0], a.strides[1], kind)


cdef bint read_off(Source x, bint swap_sign, bint separate, Mat* views) noexcept:
    """Whether x is a permutation with phases. For a tiny one, entering the driver costs more."""
    cdef double[2 * TINY_ORDER * TINY_ORDER] entries
    cdef double[TINY_ORDER] theta
    cdef ptrdiff_t[2 * TINY_ORDER] work
    cdef Mat[4] factors = [views[0], views[1], views[3], views[4]]
    whole = Mat(<char*>&entries[0], x.rows, x.rows, x.rows, x.type)
    x.type.gather(x.data, x.row_step, x.col_step, PLAIN, whole)
    if not x.type.monomial_csd(whole, -1 if swap_sign else 1, factors, theta, work):
        return False
    store(theta, views[2])
    if not separate:
        middle_factor(x.rows // 2, x.rows // 2, views[2], swap_sign, views[5])
    return True


cdef object decompose(Source x, int p, int q, bint separate, bint swap_sign):
    """What csd returns by default, or None if x is not cleanly unitary."""
    cdef Mat[6] views
    cdef Shortcut room
    cdef int m = x.rows, kind = x.type.kind
    for i in range(6):
        views[i].type = x.type.part if i % 3 == 2 else x.type
    theta = result(1, min(p, q, m - p, m - q), kind % 2, False, &views[2])
    if separate:
        u = result(2, p, kind, False, &views[0]), result(2, m - p, kind, False, &views[1])
        vh = result(2, q, kind, False, &views[3]), result(2, m - q, kind, False, &views[4])
        factors = u, theta, vh
    else:
        factors = (result(2, m, kind, True, &views[0]), result(2, m, kind % 2, True, &views[5]),
                   result(2, m, kind, True, &views[3]))
        views[0], views[1] = block(views[0], 0, 0, p, p), trailing(views[0], p, p)
        views[3], views[4] = block(views[3], 0, 0, q, q), trailing(views[3], q, q)
    if (2 * p == 2 * q == m <= TINY_ORDER and crossovers.permutations
            and read_off(x, swap_sign, separate, views)):
        return factors
    settings = CsdSettings(swap_sign=swap_sign, want_u=True, want_vh=True, want_middle=not separate)
    shortcut = csd_shortcut(kind, m, p, q, swap_sign, True, &room)
    return factors if run_alone(solve_csd, &settings, &x, views, 6 - separate, shortcut) else None


cdef object from_whole(matrix, rows, cols, bint separate, bint swap_sign):
    kind = kind_of(matrix)
    if kind < 0 or type(rows) not in (int, float) or type(cols) not in (int, float):
        return None
    cdef cnp.ndarray x = matrix
    if x.ndim != 2 or x.shape[0] != x.shape[1] or x.shape[0] > SMALL_ORDER:
        return None
    if not (1 <= rows < x.shape[0] and 1 <= cols < x.shape[0]):
        return None
    return decompose(
        view_of(x, typed_kernels(kind, x.shape[0])), int(rows), int(cols), separate, swap_sign)


cdef object from_blocks(blocks, bint separate, bint swap_sign):
    cdef Source[4] given
    cdef Mat whole
    if type(blocks) not in (list, tuple) or len(blocks) != 4:
        return None
    held = tuple(blocks)
    kind = kind_of(held[0])
    for i in range(4):
        if kind < 0 or kind_of(held[i]) != kind or (<cnp.ndarray>held[i]).ndim != 2:
            return None
        given[i] = view_of(held[i], NULL)
    p, q, m = given[0].rows, given[0].cols, given[0].rows + given[3].rows
    if not (0 < p < m and 0 < q < m and m <= SMALL_ORDER):
        return None
    whole.type = typed_kernels(kind, m)
    x = result(2, m, kind, False, &whole)
    for i in range(4):
        place = block(whole, i // 2 * p, i % 2 * q, m - p if i // 2 else p, m - q if i % 2 else q)
        if given[i].rows != place.rows or given[i].cols != place.cols:
            return None
        whole.type.gather(given[i].data, given[i].row_step, given[i].col_step, PLAIN, place)
    return decompose(view_of(x, whole.type), p, q, separate, swap_sign)


def with_quick_path(general, logger):
    """`general`, which is csd in Python, behind a compiled function that takes the small calls."""
    # A logger keeps its answers here, and forgets them when a level changes.
    cdef dict levels = getattr(logger, "_cache", {})

    def csd(X, p=None, q=None, separate=False, swap_sign=False, compute_u=True, compute_vh=True,
            *, method="auto", eig_method=None, workers=None, proper=False, horizontal=False):
        factors = None
        if (eig_method is None and workers is None and type(method) is str and method == "auto"
                and compute_u and compute_vh and proper is False and horizontal is False
                and (levels.get(DEBUG) is False or not logger.isEnabledFor(DEBUG))):
            if p is None and q is None:
                factors = from_blocks(X, separate, swap_sign)
            else:
                factors = from_whole(X, p, q, separate, swap_sign)
        if factors is not None:
            return factors
        return general(X, p, q, separate, swap_sign, compute_u, compute_vh, method=method,
                       eig_method=eig_method, workers=workers, proper=proper, horizontal=horizontal)

    return csd
