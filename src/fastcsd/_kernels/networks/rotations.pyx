"""The network of one slice, in any layout, with as few rotations as the allowed error permits."""

cimport numpy as cnp
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from ..bridge.driver cimport Slice, Team, kind_of, load, run
from ..bridge.dtypes cimport type_number
from ..core.matrix cimport PLAIN, ROUNDING, Mat, scale, set_real, set_zero, shift_diagonal
from ..core.team cimport Context, doubles, flush, indices, log, mark, release, stage
from ..dense.bounds cimport residual_bound
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport gram_defect
from ..dense.passes cimport adjoint, clone
from ..dense.products cimport gram
from ..polar.nearest_isometry cimport Admission, move_if_noisy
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


cdef double overspending(
    Context* cx, Mat x, double tol, double noise, Network* network
) noexcept nogil:
    """The network's error over what is allowed: `tol` and the manual's bound, for an x with about
    this distance from an isometry. An estimate alone can miss, so a result below 1 is made sure.
    """
    rounding = 2 * residual_bound(x)
    if noise > rounding:  # a closer estimate, which is still from below
        noise = norm_estimate(cx, gram_defect(cx, x)) / (2 + noise)
    error, allowed = misfit(cx, network, x), tol + 2 * noise + MEASURED * rounding
    ratio = norm_estimate(cx, error) / allowed
    if ratio < 1 and tol + noise > rounding / 2 and not is_below(cx, error, allowed):
        return 1
    return ratio


cdef void fill_network(
    Context* cx, Slice s, Mat x, Admission admitted, Network* network
) noexcept nogil:
    """Entries up to a threshold get no rotation. It is lowered until the error is allowed.

    The input's own noise is left out too. A distance that deserves a warning is not noise: then
    the isometry x, which is nearest to the input, stands in for it.
    """
    cdef Settings* settings = <Settings*>s.settings
    cdef double noise = admitted.noise if admitted.distance == 0 else 0, tol = settings.tol
    threshold = min(tol + 2 * noise, 1.0) + (ROUNDING + sqrt(x.rows)) * x.type.roundoff
    start = mark(cx)
    while True:
        set_zero(network.theta)
        set_zero(network.phi)
        memset(network.half_turns, 0, x.rows * sizeof(ptrdiff_t))
        if settings.layout == RECURSIVE:
            omitted = recursive_network(cx, s.route, clone(cx, x), threshold, network)
        else:
            omitted = mesh_network(cx, x, settings.layout == RECTANGULAR, threshold, network)
        release(cx, start)
        if omitted.error <= min(tol + noise + UNMEASURED * 2 * residual_bound(x), SMALL):
            return
        given = load(cx, PLAIN, s.inputs[0]) if admitted.distance == 0 else x
        ratio = overspending(cx, given, tol, noise, network)
        release(cx, start)
        if ratio < 1:
            return
        log(cx, "leaving out entries up to %.1e errs %.2g times too much", omitted.largest, ratio)
        threshold = min(threshold, omitted.largest) * min(1 / sqrt(ratio), LOWERING)


cdef double solve_rotations(Context* cx, Slice s) noexcept nogil:
    cdef Settings* settings = <Settings*>s.settings
    stage(cx, "input")
    x, diagonal = load(cx, PLAIN, s.inputs[0]), s.outputs[2]
    admitted = move_if_noisy(cx, x, x.cols, True)
    network = Network(
        pairs=settings.pairs, theta=s.outputs[0], phi=s.outputs[1],
        diagonal=<double complex*>doubles(cx, 2 * x.rows), is_complex=x.type.is_complex,
        half_turns=indices(cx, x.rows))
    diagonal = Mat(diagonal.data, 1, diagonal.rows, 1, diagonal.type)
    set_zero(diagonal)
    for j in range(diagonal.cols):
        set_real(diagonal, 0, j, 1)
    if x.cols == 0:
        return 0
    flushed = flush(cx, True)
    fill_network(cx, s, x, admitted, &network)
    flush(cx, flushed)
    turn_by_diagonal(cx, &network, NULL, diagonal)
    return admitted.distance


def new_network(cnp.ndarray x, Layout layout):
    """The pairs and the outputs for `rotations`. A mesh's pairs are the same for all slices."""
    cdef int depth = x.ndim - 2, kind = kind_of(x)
    cdef cnp.npy_intp[64] shape  # NumPy's most dimensions
    cdef cnp.npy_intp m = x.shape[depth], k = x.shape[depth + 1]
    shape[0], shape[1] = m * k - k * (k + 1) // 2, 2
    pairs = cnp.PyArray_EMPTY(2, shape, cnp.NPY_INTP, False)
    if layout != RECURSIVE:
        list_pairs(Places(layout == RECTANGULAR, m, k), <Py_ssize_t*>cnp.PyArray_DATA(pairs))
    shape[depth] = shape[0]
    memcpy(shape, x.shape, depth * sizeof(cnp.npy_intp))
    theta = cnp.PyArray_EMPTY(depth + 1, shape, type_number(kind % 2), False)
    phi = cnp.PyArray_EMPTY(depth + 1, shape, type_number(kind % 2), False)
    shape[depth] = m
    return pairs, (theta, phi, cnp.PyArray_EMPTY(depth + 1, shape, type_number(kind), False))


def rotations(tuple inputs, tuple outputs, Team team, Layout layout, double tol, cnp.ndarray pairs):
    """outputs: theta and phi, which are 0 at the unused places, and the diagonal.

    The recursion fills in its `pairs`. Reports the distance from an isometry.
    """
    settings = Settings(layout=layout, tol=tol, pairs=<Py_ssize_t*>cnp.PyArray_DATA(pairs))
    return run(solve_rotations, &settings, inputs, outputs, team)
