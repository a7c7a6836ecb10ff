"""The network of one slice, in any layout, with as few rotations as the allowed error permits."""

cimport numpy as cnp
from libc.math cimport sqrt

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, ROUNDING, Mat, scale, set_real, set_zero, shift_diagonal
from ..core.team cimport Context, doubles, flush, log, mark, release, stage
from ..dense.bounds cimport residual_bound
from ..dense.estimates cimport norm_estimate
from ..dense.passes cimport adjoint, clone
from ..dense.products cimport gram
from ..polar.nearest_isometry cimport move_if_noisy
from ..wrappers.lapack cimport potrf
from .mesh cimport Places, list_pairs, mesh_network
from .network cimport Network, misfit, turn_by_diagonal
from .recursive cimport recursive_network

cnp.import_array()

cpdef enum Layout:
    RECURSIVE
    RECTANGULAR
    TRIANGULAR

# Of the manual's bound on the residual, omissions may take this share without being measured,
cdef double UNMEASURED = 0.25
# and with all rounding errors this share. The rest covers what an estimate may miss.
cdef double MEASURED = 0.7
# The layouts' own bounds are of first order, and hold up to this size.
cdef double SMALL = 0.1
# After a failure, the threshold falls to this share at most of the largest entry left out.
cdef double LOWERING = 0.8

ctypedef struct Settings:
    Layout layout
    double tol
    Py_ssize_t* pairs


cdef bint is_below(Context* cx, Mat a, double bound) noexcept nogil:
    """Whether the 2-norm of a wide matrix surely is."""
    g = gram(cx, adjoint(cx, a))
    scale(-1 / bound ** 2, g)
    shift_diagonal(g, 1)
    return potrf(cx, g) == 0


cdef void fill_network(Context* cx, Slice s, Mat x, double spare, Network* network) noexcept nogil:
    """Entries up to a threshold get no rotation. It is lowered until the error is allowed.

    `spare` is the error that is allowed beyond rounding.
    """
    layout, bound = (<Settings*>s.settings).layout, 2 * residual_bound(x)
    threshold = min(spare, 1.0) + (ROUNDING + sqrt(x.rows)) * x.type.roundoff
    start = mark(cx)
    while True:
        set_zero(network.theta)
        set_zero(network.phi)
        if layout == RECURSIVE:
            omitted = recursive_network(cx, s.route, clone(cx, x), threshold, network)
        else:
            omitted = mesh_network(cx, x, layout == RECTANGULAR, threshold, network)
        release(cx, start)
        if omitted.error <= min(spare + UNMEASURED * bound, SMALL):
            return
        error, allowed = misfit(cx, network, x), spare + MEASURED * bound
        size = norm_estimate(cx, error)
        if size <= allowed and (spare < bound or is_below(cx, error, allowed)):
            return
        log(cx, "leaving out entries up to %.1e errs by %.1e", omitted.largest, size)
        threshold = min(threshold, omitted.largest) * min(sqrt(allowed / size), LOWERING)
        release(cx, start)


cdef double solve_rotations(Context* cx, Slice s) noexcept nogil:
    cdef Settings* settings = <Settings*>s.settings
    stage(cx, "input")
    x, diagonal = load(cx, PLAIN, s.inputs[0]), s.outputs[2]
    admitted = move_if_noisy(cx, x, x.cols, True)
    network = Network(
        pairs=settings.pairs, theta=s.outputs[0], phi=s.outputs[1],
        diagonal=<double complex*>doubles(cx, 2 * x.rows), is_complex=x.type.is_complex)
    diagonal = Mat(diagonal.data, 1, diagonal.rows, 1, diagonal.type)
    set_zero(diagonal)
    for j in range(diagonal.cols):
        set_real(diagonal, 0, j, 1)
    if x.cols == 0:
        return 0
    # The input is in doubt by its own noise. A distance that deserves a warning is not noise.
    spare = settings.tol + (admitted.noise if admitted.distance == 0 else 0)
    flushed = flush(cx, True)
    fill_network(cx, s, x, spare, &network)
    flush(cx, flushed)
    turn_by_diagonal(cx, &network, NULL, diagonal)
    return admitted.distance


def rotations(tuple inputs, tuple outputs, Team team, Layout layout, double tol, cnp.ndarray pairs):
    """outputs: theta and phi, which are 0 at the unused places, and the diagonal.

    `pairs` receives two integers for each place. For a mesh they are the same in every slice.
    Reports the distance from an isometry.
    """
    cdef cnp.ndarray x = inputs[0]
    settings = Settings(layout=layout, tol=tol, pairs=<Py_ssize_t*>cnp.PyArray_DATA(pairs))
    if layout != RECURSIVE:
        m, k = x.shape[x.ndim - 2], x.shape[x.ndim - 1]
        list_pairs(Places(layout == RECTANGULAR, m, k), settings.pairs)
    return run(solve_rotations, &settings, inputs, outputs, team)
