"""Principal angles and vectors between the column spaces of two matrices."""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport M_PI_2, sqrt

from ..bridge.driver cimport Shortcut, Slice, Source, Team, kind_of, load, run
from ..bridge.host cimport THIN_ROWS, fits_lanes, lane_kernels, thin_room
from ..core.matrix cimport (
    CONJ, PLAIN, ROUNDING, SMALL_ORDER, Mat, column, columns, combine, copy, frobenius, like, new,
    rows, set_real, set_zero, store, trailing)
from ..core.options cimport AUTO, Route
from ..core.team cimport Context, doubles, indices, mark, release, take
from ..csd.csd2by1 cimport economical_csd
from ..csd.factors cimport Factors, to_angles
from ..dense.echelon cimport fix_phases
from ..dense.householder cimport qr, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport clone, normalize, scale_by_two_to
from ..dense.products cimport gemm, product
from ..dense.rank cimport Cut, plain_cut
from ..dense.scales cimport column_scales, normalize_columns
from .rank_revealing_qr cimport Revealed, least_up_to, pseudoinverse
from .rounding cimport Rounding, Rule, as_rounding, reveal_span
from .tall cimport as_source, streamed_product
from .tall_angles cimport TallComparison, compare_tall

# A column may have been dropped for its scale if it is below this share of the largest.
cdef double GRADED = 1.0 / 256

ctypedef struct Cuts:
    Rule rank
    double doubt  # a singular value that is kept is in doubt up to this share of the largest

ctypedef struct AngleSettings:
    Cuts[2] cuts
    bint has_weights


cdef Comparison compare(Context* cx, Route* route, Mat wide, Mat narrow) noexcept nogil:
    """The CS decomposition of one orthonormal basis against another and its complement.

    Cosines alone lose the small angles and sines the large; this takes both. The complement
    is never formed, so the cost is linear in the number of rows.
    """
    cdef Py_ssize_t p = wide.cols, k = narrow.cols
    out = Comparison(
        doubles(cx, k), new(cx, wide.type, p, k), new(cx, wide.type, k, k), clone(cx, narrow))
    if k == 0:
        return out
    start = mark(cx)
    stacked = new(cx, wide.type, p + k, k)
    inside, lower = rows(stacked, 0, p), rows(stacked, p, p + k)
    gemm(cx, CONJ, PLAIN, 1, wide, narrow, 0, inside)
    gemm(cx, PLAIN, PLAIN, -1, wide, inside, 1, out.outside)
    if wide.rows > SMALL_ORDER // 2:  # a second projection removes what long sums have left
        along = product(cx, CONJ, PLAIN, wide, out.outside)
        gemm(cx, PLAIN, PLAIN, -1, wide, along, 1, out.outside)
        combine(1, along, 1, inside)
    rest = clone(cx, out.outside)
    exponent = normalize(cx, rest)
    copy(triangle(cx, qr(cx, rest)), lower)
    scale_by_two_to(cx, exponent, lower)
    factors = Factors(out.u, like(cx, out.v), out.v, out.theta)
    economical_csd(cx, route, stacked, p, factors, False)
    to_angles(out.theta, k)
    release(cx, start)
    return out


cdef void orient(Context* cx, const double* theta, Mat ua, Mat ub) noexcept nogil:
    """Fix the phases by ua. At a right angle nothing ties ub to it."""
    cdef Mat[2] pair = [ua, ub]
    cdef Py_ssize_t tied = ua.cols
    fix_phases(cx, pair, 2)
    while tied > 0 and theta[tied - 1] > M_PI_2 - ROUNDING / 3 * ua.type.roundoff:
        tied -= 1
    ub = trailing(ub, 0, tied)
    fix_phases(cx, &ub, 1)


cdef bint is_dropped_for_scale(
    Context* cx, Source source, Py_ssize_t rank, Rule rule
) noexcept nogil:
    """Whether the rank is higher with all columns at one length.

    A small constant column does not count: that is what centring leaves of a large one.
    """
    cdef bint is_graded = False
    start, a = mark(cx), load(cx, PLAIN, source)
    scales = column_scales(cx, a)
    normalize_columns(cx, a)
    for j in range(a.cols):
        x = column(a, j)
        if 0 < scales[j] < GRADED:
            steps = clone(cx, rows(x, 1, x.rows))
            combine(-1, rows(x, 0, x.rows - 1), 1, steps)
            if frobenius(steps) == 0:
                set_zero(x)
            else:
                is_graded = True
    rule.cut = plain_cut(sqrt(rule.cut.of_largest))
    is_graded = is_graded and reveal_span(cx, a, rule).q.cols > rank
    release(cx, start)
    return is_graded


cdef void finish_vectors(
    Context* cx, Slice s, const double* theta, Py_ssize_t count
) noexcept nogil:
    for i in range(1, 3):  # long sums of equal terms have all rounded the same way
        polish(cx, columns(s.outputs[i], 0, count))
    orient(cx, theta, columns(s.outputs[1], 0, count), columns(s.outputs[2], 0, count))


cdef bint solve_tall(Context* cx, Slice s) noexcept nogil:
    cdef AngleSettings* settings = <AngleSettings*>s.settings
    cdef double cut = 0
    cdef TallComparison found
    cdef int wide = s.inputs[0].cols < s.inputs[1].cols, narrow = 1 - wide
    for i in range(2):
        cut = max(cut, settings.cuts[i].rank.cut.of_largest, settings.cuts[i].doubt)
    if not compare_tall(cx, s.route, s.inputs[wide], s.inputs[narrow], False, cut, &found):
        return False
    store(found.theta, s.outputs[0])
    if s.outputs[1].cols > 0:
        nothing = as_source(columns(found.outside, 0, 0))
        streamed_product(cx, s.inputs[wide], nothing,
                         product(cx, PLAIN, PLAIN, found.of_wide, found.u), s.outputs[1 + wide])
        streamed_product(cx, s.inputs[narrow], nothing,
                         product(cx, PLAIN, PLAIN, found.of_narrow, found.v), s.outputs[1 + narrow])
        finish_vectors(cx, s, found.theta, found.v.cols)
    if settings.has_weights:
        gemm(cx, PLAIN, PLAIN, 1, found.of_wide, found.u, 0, s.outputs[4 + wide])
        gemm(cx, PLAIN, PLAIN, 1, found.of_narrow, found.v, 0, s.outputs[4 + narrow])
    return True


cdef Revealed basis_of(Context* cx, Source source, Rule rule, ptrdiff_t* kept) noexcept nogil:
    """Of the columns that are not zero, whose numbers go to `kept`.

    The others add nothing to the span, and only an SVD would tell them from the rest.
    """
    cdef Py_ssize_t count = 0
    cdef Rounding* rounding
    a = load(cx, PLAIN, source)
    for j in range(a.cols):
        if a.type.largest(column(a, j)) != 0:
            if count < j:
                copy(column(a, j), column(a, count))
            kept[count] = j
            count += 1
    if rule.rounding != NULL:
        rounding = <Rounding*>take(cx, count, sizeof(Rounding))
        for j in range(count):
            rounding[j] = rule.rounding[kept[j]]
        rule.rounding = rounding
    return reveal_span(cx, columns(a, 0, count), rule)


cdef void store_weights(Context* cx, Mat r, const ptrdiff_t* kept, Mat u, Mat out) noexcept nogil:
    """The least w with r w = u, with a row of zeros for each zero column. Overwrites r."""
    exponent = normalize(cx, r)
    w = product(cx, PLAIN, PLAIN, pseudoinverse(cx, r), u)
    scale_by_two_to(cx, -exponent, w)
    set_zero(out)
    for j in range(w.rows):
        copy(rows(w, j, j + 1), rows(out, kept[j], kept[j] + 1))


cdef double solve_angles(Context* cx, Slice s) noexcept nogil:
    cdef AngleSettings* settings = <AngleSettings*>s.settings
    cdef Revealed[2] bases
    cdef Mat[2] turns
    cdef (ptrdiff_t*)[2] kept
    cdef bint lacks_rank
    start = mark(cx)
    if solve_tall(cx, s):
        return s.outputs[0].rows
    release(cx, start)
    for i in range(2):
        cx.input = i
        cuts, a = settings.cuts[i], s.inputs[i]
        kept[i] = indices(cx, a.cols)
        bases[i] = basis_of(cx, a, cuts.rank, kept[i])
        lacks_rank = bases[i].q.cols < min(a.rows, a.cols)
        if cuts.doubt > cuts.rank.cut.of_largest:
            set_real(s.outputs[3], i, 0, least_up_to(cx, bases[i], cuts.doubt))
        if cuts.doubt > 0 and lacks_rank and is_dropped_for_scale(
                cx, a, bases[i].q.cols, cuts.rank):
            set_real(s.outputs[3], i, 0, 1)
        if settings.has_weights and lacks_rank:
            set_real(s.outputs[3], 2, 0, 1)
    cx.input = 0
    cdef int wide = bases[0].q.cols < bases[1].q.cols, narrow = 1 - wide
    count = bases[narrow].q.cols
    found = compare(cx, s.route, bases[wide].q, bases[narrow].q)
    store(found.theta, rows(s.outputs[0], 0, count))
    turns[wide], turns[narrow] = found.u, found.v
    if s.outputs[1].cols > 0:
        for i in range(2):
            gemm(cx, PLAIN, PLAIN, 1, bases[i].q, turns[i], 0, columns(s.outputs[1 + i], 0, count))
        finish_vectors(cx, s, found.theta, count)
    if settings.has_weights and count > 0:
        for i in range(2):
            store_weights(cx, bases[i].r, kept[i], turns[i], columns(s.outputs[4 + i], 0, count))
    return count


cdef Cuts as_cuts(tuple cuts):
    cut, rounding, doubt = cuts
    return Cuts(Rule(Cut(cut[0], cut[1]), as_rounding(rounding)), doubt)


def principal_angles(tuple inputs, tuple outputs, Team team, tuple of_a, tuple of_b):
    """outputs: theta, ascending; ua and ub, with no columns if unwanted; and two zeros, for each
    input's least singular value if that is in doubt, or 1 if a column was dropped only for its
    scale. Reports the count.

    Two more outputs ask for the weights wa and wb that make such vectors of a and b, with arbitrary
    phases. A third zero then becomes 1 if an input lacks full rank.
    """
    cdef AngleSettings settings
    settings.cuts[0], settings.cuts[1] = as_cuts(of_a), as_cuts(of_b)
    settings.has_weights = len(outputs) > 4
    cdef Py_ssize_t m = inputs[0].shape[-2], n = inputs[0].shape[-1], k = inputs[1].shape[-1]
    cdef bint is_thin = (outputs[0].ndim > 1 and outputs[1].size == 0 and not settings.has_weights
                         and 0 < min(n, k) and fits_lanes(m, max(n, k), False))
    # The lanes take a rank for full if it clears the default cut of the working precision.
    cdef double eps = FLT_EPSILON if outputs[0].itemsize == 4 else DBL_EPSILON
    for i in range(2):
        rule = settings.cuts[i].rank
        is_thin = is_thin and rule.rounding == NULL and rule.cut.of_largest <= THIN_ROWS * eps
    lanes = lane_kernels(kind_of(inputs[0]), False)
    shortcut = Shortcut(lanes.thin_angles, lanes.width, m + (n << 8) + (k << 16) if is_thin else 0,
                        thin_room(m, max(n, k)), min(n, k))
    return run(solve_angles, &settings, inputs, outputs, team, AUTO, AUTO,
               &shortcut if is_thin else NULL)
