/* The split route for equal halves, with Jacobi's method as its eigensolver, in normal form. */

/* As in the split route, columns shorter than this need more than the Gram matrix of all. */
#define RESOLVED ((real)0.3)
/* Squared sines closer than this many u, to each other or to 0 or 1, may be out of order, or
 * equal in the normal form. */
#define DISTINCT 1000

/* What the normal form makes of the angles of the crowded lanes. */
typedef struct {
    unsigned lanes;
    double theta[LANES][FC_LANE_ORDER];
    vec groups[FC_LANE_ORDER];
    vec_bits at_end[2][FC_LANE_ORDER]; /* where the cosine is 0, and where the sine is */
} pattern;

/* Rotate the columns of v that a shortens most until their images are orthogonal, and those of
 * tiny images until they hold no share of the long ones. Keys are sin^2 - 1/2, ascending; the
 * sign is 1 for the block of the sines. Return the lanes that have converged. */
INLINE vec_bits resolve_end(int n, real sign, const vec *keys, const number *a, number *v,
                            number *y)
{
    vec_bits is_short[FC_LANE_ORDER], is_tiny[FC_LANE_ORDER], moved = {0};
    const int first = sign > 0 ? 0 : n - 1, step = sign > 0 ? 1 : -1;
    int count = 0;
    FOR(k, n) {
        const vec square = sign * keys[first + k * step] + (real)0.5;
        is_short[k] = square < (k < 2 ? (real)0.25 : RESOLVED * RESOLVED);
        is_tiny[k] = square < DISTINCT * ROUNDOFF;
        count += is_any(is_short[k] | is_tiny[0]);
    }
    FOR(k, count > 1 ? count : 0)
        apply(n, n, a, v + (first + k * step) * n, y + (first + k * step) * n);
    FOR(sweep, MAX_SWEEPS) {
        moved = (vec_bits){0};
        FOR(q, count) FOR(p, q)
            moved |= separate_columns(n, n, is_short[q] | is_tiny[p], 0, first + p * step,
                                   first + q * step, y, v);
        if (!is_any(moved))
            break;
    }
    return ~moved;
}

/* Measure the angles of the crowded lanes, sort v by them, and merge them. */
static void find_pattern(int n, vec_bits crowded, const number *x11, const number *x21, vec *keys,
                         number *v, pattern *found)
{
    number image[FC_LANE_ORDER];
    FOR(j, n) {
        apply(n, n, x11, v + j * n, image);
        const vec cosine_square = squares(n, image);
        apply(n, n, x21, v + j * n, image);
        keys[j] = choose(crowded, root(squares(n, image) / cosine_square), keys[j]);
    }
    sort_columns(n, keys, v);
    for (unsigned lanes = found->lanes; lanes; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        double *theta = found->theta[lane];
        FOR(j, n)
            theta[j] = atan(keys[j][lane]);
        const fc_ends ends = fc_settle_angles(theta, n, TOLERANCE);
        note_groups(n, theta, lane, found->groups);
        FOR(j, n) {
            found->at_end[0][j][lane] = -(j >= n - ends.right);
            found->at_end[1][j][lane] = -(j < ends.zero);
        }
    }
}

/* Gram-Schmidt from the longest column to the shortest, which is the last unless `backwards`.
 * The open columns become zero. Return the lanes in which the others are more than noise. */
static vec_bits ordered_basis(int n, int backwards, const vec_bits *open, number *y, vec *lengths)
{
    vec_bits sound = ~(vec_bits){0};
    FOR(step, n) {
        const int j = backwards ? n - 1 - step : step;
        lengths[j] = choose(open[j], (vec){0}, root(squares(n, y + j * n)));
        sound &= open[j] | (lengths[j] > TOLERANCE / 2);
        const vec inverse = choose(open[j], (vec){0}, 1 / lengths[j]);
        FOR(i, n)
            y[j * n + i] = scaled(inverse, y[j * n + i]);
        for (int later = step + 1; later < n; later++)
            project_off(n, y + j * n, y + (backwards ? n - 1 - later : later) * n);
    }
    return sound;
}

/* The columns of U1 at pi/2, or of U2 at 0, that give V2 its echelon basis there. */
static void complete_end(int n, int is_sine, const vec_bits *open, real weight, const number *x,
                         number *u, number *spare)
{
    vec keys[FC_LANE_ORDER];
    if (!is_any(open[is_sine ? 0 : n - 1]))
        return;
    FOR(j, n)
        keys[j] = (real)(is_sine ? j + n : j - n) * ONES;
    complete(n, open, weight, x, u, keys, spare);
    sort_columns(n, keys, u);
}

/* Whether the four blocks form a unitary matrix but for rounding; NaN does not. */
INLINE vec_bits is_clean(int n, const number *x)
{
    const int size = n * n;
    vec defect = {0};
    FOR(j, 2 * n) {
        const number *upper = x + j / n * 2 * size + j % n * n, *lower = upper + size;
        const vec excess = squares(n, upper) + squares(n, lower) - 1;
        defect += excess * excess;
        FOR(i, j) {
            const number *other = x + i / n * 2 * size + i % n * n;
            const number first = inner_product(n, other, upper);
            const number second = inner_product(n, other + size, lower);
            defect += 2 * square_of(pair(first.re + second.re, imag(first) + imag(second)));
        }
    }
    return is_rounding(n, defect);
}

static void store_angles(int n, const fc_bunch *bunch, unsigned solved, real sign, const vec *c,
                         const vec *s, const pattern *found)
{
    for (; solved; solved &= solved - 1) {
        const int lane = __builtin_ctz(solved), is_merged = found->lanes >> lane & 1;
        const double *theta = found->theta[lane];
        FOR(j, n)
            ((real *)bunch->places[2][lane])[j] =
                (real)(is_merged ? theta[j] : atan((double)s[j][lane] / c[j][lane]));
        FOR(j, bunch->output_count > 5 ? n : 0) {
            const ptrdiff_t ld = bunch->outputs[5].ld;
            real *d = (real *)bunch->places[5][lane] + j * ld + j;
            d[0] = d[n * ld + n] = is_merged && c[j][lane] > 0 ? (real)cos(theta[j]) : c[j][lane];
            d[n] = sign * (is_merged ? (real)sin(theta[j]) : s[j][lane]);
            d[n * ld] = -d[n];
        }
    }
}

INLINE unsigned csd_of_order(int n, const fc_bunch *bunch, int options, number *work)
{
    const real sign = options & FC_SWAP_SIGN ? -1 : 1;
    const int size = n * n;
    number *x11 = work, *x21 = x11 + size, *x12 = x21 + size, *x22 = x12 + size, *g = x22 + size;
    number *v1 = g + size, *v2 = v1 + size, *u1 = v2 + size, *u2 = u1 + size;
    vec keys[FC_LANE_ORDER], c[FC_LANE_ORDER], s[FC_LANE_ORDER];
    pattern found;

    FOR(k, 4)
        load_block(n, bunch, 0, k % 2 * n, k / 2 * n, work + k * size);
    vec_bits sound = is_clean(n, work);
    if (!is_any(sound))
        return 0;
    gram(n, x21, 0.5, g);
    sound &= diagonalize(n, 0, ROUNDOFF / 2, g, v1);
    FOR(j, n) {
        keys[j] = g[j * n + j].re;
        found.groups[j] = (real)j * ONES;
        found.at_end[0][j] = found.at_end[1][j] = (vec_bits){0};
    }
    sort_columns(n, keys, v1);
    sound &= resolve_end(n, 1, keys, x21, v1, g);
    sound &= resolve_end(n, -1, keys, x11, v1, g);

    vec_bits crowded = {0};
    FOR(j, n + 1)
        crowded |= (j < n ? keys[j] : ONES / 2) - (j > 0 ? keys[j - 1] : -ONES / 2) <
                   DISTINCT * ROUNDOFF;
    found.lanes = lanes_of(crowded & sound, bunch->count);
    if (found.lanes)
        find_pattern(n, crowded, x11, x21, keys, v1, &found);
    to_echelon(n, found.groups, v1);
    polish(n, v1, g);

    product(n, x11, v1, u1);
    product(n, x21, v1, u2);
    sound &= ordered_basis(n, 0, found.at_end[0], u1, c);
    sound &= ordered_basis(n, 1, found.at_end[1], u2, s);
    complete_end(n, 0, found.at_end[0], -sign, x12, u1, g);
    complete_end(n, 1, found.at_end[1], sign, x22, u2, g);
    FOR(j, n) {
        const vec inverse = 1 / root(c[j] * c[j] + s[j] * s[j]);
        c[j] = choose(found.at_end[1][j], ONES, c[j] * inverse);
        s[j] = choose(found.at_end[0][j], ONES, s[j] * inverse);
        FOR(i, n) { /* V2 = -sign x12^H U1 S + x22^H U2 C, where U2 still lacks the sign */
            const number first = scaled(-sign * s[j], inner_product(n, x12 + i * n, u1 + j * n));
            const number second = scaled(sign * c[j], inner_product(n, x22 + i * n, u2 + j * n));
            v2[j * n + i] = pair(first.re + second.re, imag(first) + imag(second));
        }
        FOR(i, n)
            u2[j * n + i] = scaled(sign * ONES, u2[j * n + i]);
    }
    polish(n, v2, g);

    FOR(k, 4)
        sound &= snap(n, v1 + k * size, g);
    const unsigned solved = lanes_of(sound, bunch->count);
    store_output(n, bunch, 0, solved, u1);
    store_output(n, bunch, 1, solved, u2);
    adjoint(n, v1, g);
    store_output(n, bunch, 3, solved, g);
    adjoint(n, v2, g);
    store_output(n, bunch, 4, solved, g);
    store_angles(n, bunch, solved, sign, c, s, &found);
    return solved;
}

/* Gates on two qubits get code of their own, since loops would be most of their cost. */
static unsigned csd(const fc_bunch *bunch, int options)
{
    const int n = (int)bunch->outputs[0].rows;
    if (n < 1 || n > FC_LANE_ORDER)
        return 0;
    return n == 2 ? csd_of_order(2, bunch, options, bunch->work)
                  : csd_of_order(n, bunch, options, bunch->work);
}
