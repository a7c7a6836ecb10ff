"""The generalized singular value decomposition, from a QR and a CS decomposition."""

from libc.float cimport DBL_MAX, DBL_MIN, FLT_MAX, FLT_MIN
from libc.math cimport INFINITY, hypot, isfinite, ldexp, sqrt

from ..bridge.driver cimport Slice, Team, load_into, run
from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, columns, copy, dtype_name, frobenius, is_single, like, new, rows,
    scale, set_real, shift_diagonal)
from ..core.options cimport AUTO, everything
from ..core.team cimport Context, doubles, flush, log, mark, refuse, release
from ..csd.csd2by1 cimport economical_csd
from ..csd.factors cimport Factors
from ..dense.completion cimport complete_basis
from ..dense.deflation cimport Deflated
from ..dense.dither cimport is_repetitive
from ..dense.echelon cimport fix_phases
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport polish
from ..dense.passes cimport combine_all, copy_all, normalize, reverse_columns, scale_columns, stack
from ..dense.products cimport gram, herk, is_sparse, product
from ..dense.rank cimport Cut, highest
from ..dense.scales cimport column_sizes, row_sizes, spread
from ..eig.hermitian cimport hermitian_eig
from ..polar.by_bidiagonal cimport singular_values
from ..wrappers.lapack cimport potrf
from .column_units cimport common_units, lower_units
from .low_rank cimport looks_ill_posed, reveal_low_rank
from .pencils cimport Pencil, deflate_pair, inflate_pair
from .rank_revealing_qr cimport Revealed, reveal_rank

# A matrix surely has full rank if an estimate clears the tolerance by this factor.
cdef double MARGIN = 10
# From its square, a cosine or sine above this is within a few u of the truth.
cdef double MODERATE = 0.1
# A row or column this far below the largest can fix the small values to more digits than a
# bidiagonal form keeps. The CS decomposition does keep them.
cdef double UNEVEN = 1e-3

ctypedef struct GsvdSettings:
    Cut cut
    double eps  # of the input; or 0 to leave the columns in their units
    bint full
    bint values_only


cdef double load_at_unit_norm(Context* cx, Slice s, double* units, int index, Mat a) noexcept nogil:
    """a = the input, times diag(units) unless that is NULL, over its norm, which is returned."""
    cx.input = index
    load_into(cx, PLAIN, s.inputs[index], a)
    exponent = normalize(cx, a)
    if units != NULL:
        scale_columns(cx, units, a)
    norm = norm_estimate(cx, a)
    if norm > 0:
        combine_all(cx, 1 / norm, a, 0, a)
    norm = ldexp(norm, exponent)
    if norm > (FLT_MAX if is_single(a.type) else DBL_MAX):
        refuse(cx, "the norm of {%d} overflows %s", index, dtype_name(a))
    cx.input = 0
    return norm


cdef void load_pair(Context* cx, Slice s, double* units, Mat stacked, double* norms) noexcept nogil:
    m = s.inputs[0].rows
    norms[0] = load_at_unit_norm(cx, s, units, 0, rows(stacked, 0, m))
    norms[1] = load_at_unit_norm(cx, s, units, 1, rows(stacked, m, stacked.rows))


cdef double* load_in_common_units(Context* cx, Slice s, Mat stacked, double* norms) noexcept nogil:
    """Load the pair, and return the factors of its columns, or NULL if they need none."""
    cdef GsvdSettings* settings = <GsvdSettings*>s.settings
    cdef double[2] plain
    cdef double growth = 0
    load_pair(cx, s, NULL, stacked, norms)
    if settings.eps == 0:
        return NULL
    units = common_units(cx, stacked, s.inputs[0].rows, settings.eps, s.outputs[0])
    if units != NULL:
        plain[0], plain[1] = norms[0], norms[1]
        load_pair(cx, s, units, stacked, norms)
        for i in range(2):
            growth = max(growth, norms[i] / plain[i] if plain[i] > 0 else 0)
        if lower_units(units, stacked.cols, growth):
            load_pair(cx, s, units, stacked, norms)
    return units


cdef bint moderate_tangents(Context* cx, Mat q, Py_ssize_t p, double* tangents) noexcept nogil:
    """From eigenvalues alone, if no angle is near 0 or pi / 2."""
    cdef bint is_moderate = crossovers.values_by_eigenvalues and 0 < q.cols <= min(p, q.rows - p)
    start = mark(cx)
    if is_moderate:
        g = gram(cx, rows(q, p, q.rows))
        herk(cx, -1, rows(q, 0, p), 1, g)  # its eigenvalues are sin^2 - cos^2
        shifted = like(cx, g)
        for sign in range(-1, 2, 2):
            combine_all(cx, sign, g, 0, shifted)
            shift_diagonal(shifted, 1 - 2 * MODERATE ** 2)
            is_moderate = is_moderate and potrf(cx, shifted) == 0
    if is_moderate:
        hermitian_eig(cx, AUTO, g, everything(), tangents, columns(g, 0, 0))
        for j in range(q.cols):
            tangents[j] = sqrt((1 + tangents[j]) / (1 - tangents[j]))
    release(cx, start)
    return is_moderate


cdef bint is_evenly_scaled(Context* cx, Mat a) noexcept nogil:
    return min(spread(row_sizes(cx, a), a.rows), spread(column_sizes(cx, a), a.cols)) > UNEVEN


cdef bint spread_tangents(Context* cx, Mat q, Py_ssize_t p, double* tangents) noexcept nogil:
    """From the singular values of both blocks, for angles that reach the ends.

    It declines a sparse matrix, whose whole decomposition is cheap, and one that needs dither.
    """
    cdef Py_ssize_t n = q.cols
    if is_sparse(q) or is_repetitive(cx, q):
        return False
    cosines, sines = doubles(cx, n), doubles(cx, n)
    for j in range(n):  # a block with few rows lacks the last ones
        cosines[j] = sines[j] = 0
    flushed = flush(cx, True)
    cdef bint is_found = (singular_values(cx, rows(q, 0, p), cosines)
                          and singular_values(cx, rows(q, p, q.rows), sines))
    flush(cx, flushed)
    if not is_found:
        log(cx, "fallback: lasq1 did not converge, using the CS decomposition")
    for j in range(n):
        tangents[j] = sines[n - 1 - j] / cosines[j] if cosines[j] > 0 else INFINITY
    return is_found


cdef Pencil decompose(Context* cx, Slice s, Mat stacked, Py_ssize_t p) noexcept nogil:
    """Overwrites the stacked pair."""
    cdef GsvdSettings* settings = <GsvdSettings*>s.settings
    k = stacked.rows - p
    cdef bint may_spread = (
        settings.values_only and min(p, k, stacked.cols) >= crossovers.values_by_bidiagonals_from
        and is_evenly_scaled(cx, rows(stacked, 0, p))
        and is_evenly_scaled(cx, rows(stacked, p, p + k)))
    basis = reveal_rank(cx, stacked, settings.cut)
    rank = basis.q.cols
    out = Factors(
        new(cx, stacked.type, p, min(p, rank)), new(cx, stacked.type, k, min(k, rank)),
        new(cx, stacked.type, rank, rank), doubles(cx, rank))
    if not (settings.values_only and moderate_tangents(cx, basis.q, p, out.tangents)
            or may_spread and spread_tangents(cx, basis.q, p, out.tangents)):
        economical_csd(
            cx, s.route, basis.q, p, out, settings.values_only and crossovers.values_skip_u)
    x = basis.r if settings.values_only else product(cx, CONJ, PLAIN, basis.r, out.v)
    return Pencil(out.u1, out.u2, x, out.tangents, rank, basis.least)


cdef Pencil decompose_deflated(Context* cx, Slice s, Mat stacked, Py_ssize_t p) noexcept nogil:
    """The same, but on the shorter matrix's row space alone if the other is regular outside it."""
    cdef GsvdSettings* settings = <GsvdSettings*>s.settings
    cdef Deflated d
    start, least = mark(cx), deflate_pair(cx, stacked, p, &d)
    clear = MARGIN * highest(settings.cut, stacked.cols)
    if least > clear:
        inner = decompose(cx, s, stack(cx, d.first, d.second), d.first.rows)
        inner.least *= least
        if inner.least > clear:
            log(cx, "gsvd: deflated to %zd columns", d.first.cols)
            return inflate_pair(cx, &d, inner, settings.values_only)
    release(cx, start)
    return decompose(cx, s, stacked, p)


cdef bint may_lack_rank(Pencil f, int index, double tolerance) noexcept nogil:
    """A matrix's singular values are at least its cosines, or sines, times the least of x."""
    count = f.u2.cols if index else f.u1.cols
    if count == 0:
        return False
    ratio = f.tangents[f.rank - count] if index else 1 / f.tangents[count - 1]
    return not min(ratio, 1.0) * f.least > MARGIN * tolerance


cdef Mat lift(Context* cx, Mat basis, Mat u) noexcept nogil:
    lifted = product(cx, PLAIN, PLAIN, basis, u)
    polish(cx, lifted)
    return lifted


cdef Pencil from_cuts(
    Context* cx, Slice s, double* units, Mat stacked, const Revealed* cut, const bint* shortened,
    bint is_dense
) noexcept nogil:
    """Decompose with each shortened matrix as the r of its q r.

    Deflation mixes the columns, which would cost a sparse pair the digits of its extreme values.
    """
    p = cut[0].r.rows if shortened[0] else s.inputs[0].rows
    k = cut[1].r.rows if shortened[1] else s.inputs[1].rows
    log(cx, "gsvd: a matrix lacks rank, going on with %zd and %zd rows", p, k)
    stacked = rows(stacked, 0, p + k)
    for i in range(2):
        a = rows(stacked, p, p + k) if i else rows(stacked, 0, p)
        if shortened[i]:
            copy(cut[i].r, a)
        else:
            load_at_unit_norm(cx, s, units, i, a)
    if is_dense and crossovers.deflated_pair:
        return decompose_deflated(cx, s, stacked, p)
    return decompose(cx, s, stacked, p)


cdef Pencil at_own_ranks(Context* cx, Slice s, double* units, Mat stacked) noexcept nogil:
    """Decompose the pair, with as many rows of each matrix as its rank.

    A short block forces exact zeros. Zeroing the least cosines afterwards would not do: where both
    matrices are small, a direction in the null space of one has a large cosine. A rank is found
    first where it looks low. Otherwise the decomposition shows whether it must be made again.
    """
    cdef GsvdSettings* settings = <GsvdSettings*>s.settings
    cdef Revealed[2] cut
    cdef bint[2] known, shortened
    cdef Mat[2] blocks
    cdef bint again = False
    m = s.inputs[0].rows
    blocks[0], blocks[1] = rows(stacked, 0, m), rows(stacked, m, stacked.rows)
    for i in range(2):
        known[i] = shortened[i] = looks_ill_posed(cx, blocks[i])
        if known[i]:
            noise = settings.cut.of_largest + settings.cut.of_all * frobenius(blocks[i])
            cut[i] = reveal_low_rank(cx, blocks[i], noise)
            shortened[i] = cut[i].r.rows < min(blocks[i].rows, stacked.cols)
    if shortened[0] or shortened[1]:
        out = from_cuts(cx, s, units, stacked, cut, shortened, True)
    else:
        out = decompose(cx, s, stacked, m)
    for i in range(2):
        if not known[i] and may_lack_rank(out, i, highest(settings.cut, stacked.cols)):
            load_at_unit_norm(cx, s, units, i, blocks[i])
            cut[i] = reveal_rank(cx, blocks[i], settings.cut)
            shortened[i] = cut[i].r.rows < (out.u2.cols if i else out.u1.cols)
            again |= shortened[i]
    if again:
        out = from_cuts(cx, s, units, stacked, cut, shortened, False)
    if shortened[0] and not settings.values_only:
        out.u1 = lift(cx, cut[0].q, out.u1)
    if shortened[1] and not settings.values_only:
        out.u2 = lift(cx, cut[1].q, out.u2)
    return out


cdef Mat extend(Context* cx, Mat known, Mat room, Py_ssize_t count) noexcept nogil:
    """Fill `count` orthonormal columns of the room, starting with the known ones."""
    q = columns(room, 0, count)
    copy_all(cx, known, columns(q, 0, known.cols))
    complete_basis(cx, q, 0, known.cols)
    return q


cdef void orient(Context* cx, Mat x, Mat u1, Mat u2) noexcept nogil:
    """Fix the phases by x. u1 belongs to its first columns, and u2 to its last."""
    cdef Mat[3] tied
    cdef Py_ssize_t skipped = x.cols - u2.cols
    cdef Py_ssize_t[4] cuts = [0, skipped, u1.cols, x.cols]
    for i in range(3):
        first, stop = cuts[i], cuts[i + 1]
        tied[0] = columns(x, first, stop)
        if i < 2:
            tied[1] = columns(u1, first, stop)
        if i > 0:
            tied[3 - i] = columns(u2, first - skipped, stop - skipped)
        fix_phases(cx, tied, 3 if i == 1 else 2)


cdef void weigh(
    const double* tangents, const double* norms, Mat x, Mat c, Mat s, Py_ssize_t in_a
) noexcept nogil:
    """Fill c and s, and move the two norms from them into x. Column 0 has the last angle."""
    cdef Py_ssize_t rank = x.cols
    cdef double larger = max(norms[0], norms[1]), cosine = 0, sine = 1
    for j in range(rank):
        tangent = tangents[rank - 1 - j]
        first = norms[0] / larger / hypot(1, tangent)
        second = norms[1] / larger / hypot(1, 1 / tangent)
        length = hypot(first, second)
        scale(length * larger, column(x, j))
        # Rounding must not upset the order of equal values.
        cosine, sine = max(cosine, first / length), min(sine, second / length)
        if j >= rank - in_a:
            set_real(c, j - (rank - in_a), j, cosine)
        if j < s.rows:
            set_real(s, j, j, sine)


cdef double solve_gsvd(Context* cx, Slice s) noexcept nogil:
    cdef GsvdSettings* settings = <GsvdSettings*>s.settings
    cdef double[2] norms
    m, k, kind = s.inputs[0].rows, s.inputs[1].rows, s.inputs[0].type
    stacked = new(cx, kind, m + k, s.inputs[0].cols)
    units = load_in_common_units(cx, s, stacked, norms)
    smaller, larger = min(norms[0], norms[1]), max(norms[0], norms[1])
    if smaller > 0 and smaller / larger < (FLT_MIN if is_single(kind) else DBL_MIN):
        refuse(cx, "the norms of {0} and {1}, %.3g and %.3g, are too far apart for c and s to be "
               "held in %s", norms[0], norms[1], dtype_name(stacked))
    f = at_own_ranks(cx, s, units, stacked)
    rank = f.rank
    if settings.values_only:
        for j in range(rank):
            tangent = f.tangents[rank - 1 - j]
            set_real(s.outputs[1], j, 0, INFINITY if tangent == 0 else 0 if tangent == INFINITY
                     else norms[0] / norms[1] / tangent)
        return rank

    # MATLAB's order is the reverse of ours.
    x = columns(s.outputs[3], 0, rank)
    copy_all(cx, f.x, x)
    for j in range(x.rows if units != NULL else 0):
        scale(1 / units[j], rows(x, j, j + 1))
    orient(cx, x, f.u1, f.u2)
    reverse_columns(cx, x)
    weigh(f.tangents, norms, x, s.outputs[4], s.outputs[5], min(m, rank))
    if not isfinite(kind.largest(x)):
        refuse(cx, "{0} and {1} are too large in norm: x overflows %s", dtype_name(x))
    u = extend(cx, f.u1, s.outputs[1], m if settings.full else min(m, rank))
    reverse_columns(cx, columns(u, 0, min(m, rank)))
    reverse_columns(cx, f.u2)
    extend(cx, f.u2, s.outputs[2], k if settings.full else min(k, rank))
    return rank


def gsvd(tuple inputs, tuple outputs, Team team, tuple cut, double eps, bint full):
    """outputs: a zeroed `doubt` for common_units; u, v, x and a zeroed c and s, with room for full
    rank. Reports the rank.
    """
    settings = GsvdSettings(cut=Cut(cut[0], cut[1]), eps=eps, full=full, values_only=False)
    return run(solve_gsvd, &settings, inputs, outputs, team)


def gsvd_values(tuple inputs, tuple outputs, Team team, tuple cut, double eps):
    """outputs: `doubt`, and the values, with room for full rank. Reports the rank."""
    settings = GsvdSettings(cut=Cut(cut[0], cut[1]), eps=eps, full=False, values_only=True)
    return run(solve_gsvd, &settings, inputs, outputs, team)
