"""The polar decomposition of one slice, of any shape and scale."""

from libc.math cimport INFINITY, isfinite

from ..bridge.driver cimport Shortcut, Slice, Team, kind_of, load, run
from ..bridge.host cimport (
    FULL_RANK, LEFT_SIDE, ROTATION, fits_lanes, lane_kernels, lane_room, thin_room)
from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, Mat, columns, frobenius, like, new, scale
from ..core.options cimport AUTO, Interval, Method, Route, everything
from ..core.team cimport Context, doubles, flush, refuse, stage
from ..dense.dither cimport dither, dither_rows, is_repetitive
from ..dense.householder cimport is_reflection
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    adjoint, clone, copy_all_adjoint, largest_entry, normalize, scale_by_two_to,
    take_hermitian_part)
from ..dense.products cimport gemm, hermitian_product, product
from ..dense.rank cimport Cut, rank_of
from ..dense.scales cimport column_scales, row_scales
from ..eig.hermitian cimport hermitian_eig
from .polar_factor cimport hermitian_factor, polar_factor

cdef enum:
    # With a scale so near 1, a thin product can neither overflow nor underflow.
    MODEST_EXPONENT = 40

ctypedef struct PolarSettings:
    bint left
    Kind kind
    Cut cut  # of a CANONICAL factor's rank


cdef void drop_null_space(Context* cx, Method method, Cut cut, Mat a, Mat w) noexcept nogil:
    """Zero w on the singular vectors of a that are below the cut."""
    cdef Py_ssize_t n = a.cols
    h, v, values = new(cx, a.type, n, n), new(cx, a.type, n, n), doubles(cx, n)
    hermitian_factor(cx, w, a, h)
    hermitian_eig(cx, method, h, everything(), values, v)
    nullity = n - rank_of(cut, values, n)
    if nullity > 0:
        polish(cx, v)
        kept = columns(v, nullity, n)
        gemm(cx, PLAIN, CONJ, 1, product(cx, PLAIN, PLAIN, w, kept), kept, 0, w)


cdef void turn_over(Context* cx, Method method, Mat a, Mat w) noexcept nogil:
    """Reflect w along the singular vector of a on which that costs the least."""
    h, v = new(cx, a.type, a.cols, a.cols), new(cx, a.type, a.cols, 1)
    hermitian_factor(cx, w, a, h)
    hermitian_eig(cx, method, h, Interval(-INFINITY, INFINITY, 0, 1), doubles(cx, a.cols), v)
    scale(1 / frobenius(v), v)
    weight = -2 / (1 + v.type.length_defect(v))
    gemm(cx, PLAIN, CONJ, weight, product(cx, PLAIN, PLAIN, w, v), v, 1, w)


cdef void polar_decomposition(
    Context* cx, Route* route, Mat a, bint left, bint by_rows, Kind kind, Cut cut, Mat w, Mat h
) noexcept nogil:
    """a = w h, or h w if `left`, for any shape and scale. Overwrites a.

    An h without columns is not computed. The short columns of a square matrix keep their digits, or
    else `by_rows` its short rows.
    """
    cdef double* down = NULL
    cdef double* across = NULL
    exponent = normalize(cx, a)
    dithered = is_repetitive(cx, a)
    if dithered:
        down, across = row_scales(cx, a), column_scales(cx, a)
        dither(cx, down, across, a)
    flushed = flush(cx, True)
    cdef bint wide = a.rows < a.cols + by_rows
    tall = adjoint(cx, a) if wide else a
    factor = like(cx, tall) if wide else w
    if tall.cols > 0:
        stage(cx, "orthonormal factor")
        polar_factor(cx, route, tall, 0, tall.cols, factor)
        if kind == CANONICAL:
            drop_null_space(cx, route.polar, cut, tall, factor)
        elif kind == PROPER and is_reflection(cx, factor):
            turn_over(cx, route.polar, tall, factor)
    if wide:
        copy_all_adjoint(cx, factor, w)
    if h.cols == 0:
        if dithered:
            dither(cx, down, across, w)
        flush(cx, flushed)
        return

    stage(cx, "Hermitian factor")
    if (h.cols >= crossovers.thin_hermitian_from * tall.cols > 0
            and abs(exponent) <= MODEST_EXPONENT):
        # With a = f s for a tall f and a small Hermitian s, this h is f s f^H.
        small = new(cx, a.type, tall.cols, tall.cols)
        hermitian_factor(cx, factor, tall, small)
        scale_by_two_to(cx, exponent, small)
        f = clone(cx, factor) if dithered else factor
        if dithered:
            dither_rows(cx, down if left else across, f)
            dither(cx, down, across, w)
        hermitian_product(cx, PLAIN, CONJ, f, product(cx, PLAIN, PLAIN, f, small), h)
        flush(cx, flushed)
        return
    if left:
        gemm(cx, PLAIN, CONJ, 1, a, w, 0, h)
    else:
        gemm(cx, CONJ, PLAIN, 1, w, a, 0, h)
    if dithered:
        dither(cx, down, across, w)
        dither(cx, down if left else across, down if left else across, h)
    take_hermitian_part(cx, h)
    flush(cx, flushed)
    scale_by_two_to(cx, exponent, h)
    if not isfinite(largest_entry(cx, h)):
        refuse(cx, "{0} is too large in norm: the Hermitian factor overflows its dtype")


cdef double solve_polar(Context* cx, Slice s) noexcept nogil:
    cdef PolarSettings* settings = <PolarSettings*>s.settings
    polar_decomposition(cx, s.route, load(cx, PLAIN, s.inputs[0]), settings.left, True,
                        settings.kind, settings.cut, s.outputs[0], s.outputs[1])
    return 0


def polar(tuple inputs, tuple outputs, Team team, Method method, bint left, Kind kind, tuple cut):
    """outputs: u and p, with a = u p, or p u if `left`. All three are the caller's transposes."""
    settings = PolarSettings(left, kind, Cut(cut[0], cut[1]))
    cdef bint lone = inputs[0].ndim == 2
    lanes = lane_kernels(kind_of(inputs[0]), lone)
    options = LEFT_SIDE * left + ROTATION * (kind == PROPER) + FULL_RANK * (kind == CANONICAL)
    cdef Py_ssize_t m = inputs[0].shape[-2], n = inputs[0].shape[-1], k = min(m, n)
    shortcut = Shortcut(lanes.polar, lanes.width, options, lane_room(k), 0)
    if m != n:
        shortcut.solver, shortcut.room = lanes.thin_polar, thin_room(max(m, n), k)
    cdef bint is_tiny = method == AUTO and fits_lanes(max(m, n), k, lone)
    return run(solve_polar, &settings, inputs, outputs, team, method, method,
               &shortcut if is_tiny else NULL)
