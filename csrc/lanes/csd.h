/* The split route for equal halves, with Jacobi's method as its eigensolver, in normal form. */

/* As in the split route, two columns shorter than this need their own Gram matrix. Here that
 * serves one pair at each end, and a third short column is declined. */
#define RESOLVED ((real)0.3)
/* Lengths and gaps below this many u are left to the ordinary road, which merges angles. */
#define DISTINCT 1000

/* Diagonalise g by the rotations that turn v. Return the lanes that have converged. The pairs
 * of a round are disjoint, so that the latencies of their square roots overlap. */
INLINE vec_bits diagonalize(int n, number *g, number *v)
{
    const int seats = n + n % 2;
    vec_bits moved = {0};
    set_identity(n, v);
    FOR(sweep, MAX_SWEEPS) {
        moved = (vec_bits){0};
        FOR(round, seats - 1) {
            rotation rotations[FC_LANE_ORDER / 2];
            vec_bits masks[FC_LANE_ORDER / 2];
            int firsts[FC_LANE_ORDER / 2], seconds[FC_LANE_ORDER / 2], count = 0;
            for (int k = n % 2; k < seats / 2; k++) {
                const int p = round + k - (round + k >= seats - 1) * (seats - 1);
                const int q = k == 0 ? seats - 1 : round - k + (round < k) * (seats - 1);
                const vec_bits active = square_of(g[q * n + p]) > ROUNDOFF * ROUNDOFF / 4;
                if (!is_any(active))
                    continue;
                moved |= masks[count] = active;
                rotations[count] = jacobi(active, g[p * n + p].re, g[q * n + q].re, g[q * n + p]);
                firsts[count] = p;
                seconds[count++] = q;
            }
            FOR(k, count) {
                const int p = firsts[k], q = seconds[k];
                const vec first = g[p * n + p].re - rotations[k].shift;
                const vec second = g[q * n + q].re + rotations[k].shift;
                const number left_over = either(masks[k], (number){0}, g[q * n + p]);
                rotate(n, rotations[k], v + p * n, v + q * n);
                rotate(n, rotations[k], g + p * n, g + q * n);
                g[p * n + p] = pair(first, (vec){0});
                g[q * n + q] = pair(second, (vec){0});
                g[q * n + p] = left_over;
                g[p * n + q] = conj_of(left_over);
                FOR(i, n) {
                    g[i * n + p] = conj_of(g[p * n + i]);
                    g[i * n + q] = conj_of(g[q * n + i]);
                }
            }
        }
        if (!is_any(moved))
            break;
    }
    return ~moved;
}

INLINE void sort_columns(int n, vec *keys, number *v)
{
    FOR(round, n)
        for (int j = round % 2; j + 1 < n; j += 2) {
            const vec_bits out = keys[j] > keys[j + 1];
            const vec key = keys[j];
            keys[j] = choose(out, keys[j + 1], key);
            keys[j + 1] = choose(out, key, keys[j + 1]);
            FOR(i, n) {
                const number x = v[j * n + i], y = v[(j + 1) * n + i];
                v[j * n + i] = either(out, y, x);
                v[(j + 1) * n + i] = either(out, x, y);
            }
        }
}

/* Where both are short, rotate two neighbouring columns of v until a v's are orthogonal. */
static void resolve_pair(int n, vec_bits are_short, const number *a, number *v)
{
    number y[2 * FC_LANE_ORDER];
    if (!is_any(are_short))
        return;
    FOR(j, 2)
        apply(n, n, a, v + j * n, y + j * n);
    rotate(n, separating(n, &are_short, y, y + n), v, v + n);
}

INLINE void fix_phase(int n, number *x)
{
    vec top = {0};
    FOR(i, n)
        top = larger(top, square_of(x[i]));
    number pivot = x[0];
    top *= (real)(FC_LONG_ENOUGH * FC_LONG_ENOUGH);
    for (int i = n - 1; i >= 0; i--)
        pivot = either(square_of(x[i]) >= top, x[i], pivot);
    const number phase = scaled(1 / root(square_of(pivot)), conj_of(pivot));
    FOR(i, n)
        x[i] = plus((number){0}, phase, x[i]);
}

/* Gram-Schmidt from the longest column to the shortest, which is the last unless `backwards`. */
static void ordered_basis(int n, int backwards, number *y, vec *lengths)
{
    FOR(step, n) {
        const int j = backwards ? n - 1 - step : step;
        lengths[j] = root(squares(n, y + j * n));
        FOR(i, n)
            y[j * n + i] = scaled(1 / lengths[j], y[j * n + i]);
        for (int later = step + 1; later < n; later++) {
            number *x = y + (backwards ? n - 1 - later : later) * n;
            const number weight = scaled(-ONES, inner_product(n, y + j * n, x));
            FOR(i, n)
                x[i] = plus(x[i], weight, y[j * n + i]);
        }
    }
}

/* Zero the rounding noise, and return the lanes in which it was too little to be real detail. */
static vec_bits snap(int n, number *a)
{
    vec noise = {0}, *parts = (vec *)a;
    FOR(k, PARTS * n * n) {
        const vec small = choose(magnitude(parts[k]) < FC_ROUNDING * ROUNDOFF, parts[k], (vec){0});
        noise += small * small;
        parts[k] -= small;
    }
    return noise < 25 * ROUNDOFF * ROUNDOFF;
}

/* Whether the four blocks form a unitary matrix but for rounding; NaN does not. */
INLINE vec_bits is_clean(int n, number x[4][MOST])
{
    vec defect = {0};
    FOR(j, 2 * n) {
        const number *upper = x[j / n * 2] + j % n * n, *lower = upper + MOST;
        const vec excess = squares(n, upper) + squares(n, lower) - 1;
        defect += excess * excess;
        FOR(i, j) {
            const number *other = x[i / n * 2] + i % n * n;
            const number first = inner_product(n, other, upper);
            const number second = inner_product(n, other + MOST, lower);
            defect += 2 * square_of(pair(first.re + second.re, imag(first) + imag(second)));
        }
    }
    const real most = (real)(16 + 3 * n) * ROUNDOFF;
    return defect <= most * most;
}

static void store_angles(int n, const fc_bunch *bunch, unsigned solved, real sign, const vec *c,
                         const vec *s)
{
    for (; solved; solved &= solved - 1) {
        const int lane = __builtin_ctz(solved);
        FOR(j, n)
            ((real *)bunch->places[2][lane])[j] = (real)atan((double)s[j][lane] / c[j][lane]);
        FOR(j, bunch->output_count > 5 ? n : 0) {
            const ptrdiff_t ld = bunch->outputs[5].ld;
            real *d = (real *)bunch->places[5][lane] + j * ld + j;
            d[0] = d[n * ld + n] = c[j][lane];
            d[n] = sign * s[j][lane];
            d[n * ld] = -d[n];
        }
    }
}

INLINE unsigned csd_of_order(int n, const fc_bunch *bunch, int options)
{
    const real sign = options & FC_SWAP_SIGN ? -1 : 1;
    number x[4][MOST]; /* x11, x21, x12, x22 */
    number g[MOST], v1[MOST], v2[MOST], u1[MOST], u2[MOST];
    vec keys[FC_LANE_ORDER], c[FC_LANE_ORDER], s[FC_LANE_ORDER];

    load_block(n, bunch, n, 0, x[1]);
    gram(n, x[1], 0.5, g);
    vec_bits sound = diagonalize(n, g, v1);
    FOR(j, n)
        keys[j] = g[j * n + j].re; /* sin^2 - 1/2 */
    sort_columns(n, keys, v1);
    const real end = (real)0.5 - RESOLVED * RESOLVED;
    if (n > 2)
        sound &= (keys[2] > -end) & (keys[n - 3] < end);
    FOR(j, n - 1)
        sound &= keys[j + 1] - keys[j] > DISTINCT * ROUNDOFF;
    if (!is_any(sound))
        return 0;

    load_block(n, bunch, 0, 0, x[0]);
    load_block(n, bunch, 0, n, x[2]);
    load_block(n, bunch, n, n, x[3]);
    sound &= is_clean(n, x);
    if (n > 1) {
        resolve_pair(n, keys[1] < (real)-0.25, x[1], v1);
        resolve_pair(n, keys[n - 2] > (real)0.25, x[0], v1 + (n - 2) * n);
    }
    FOR(j, n)
        fix_phase(n, v1 + j * n);
    polish(n, v1);

    product(n, x[0], v1, u1);
    product(n, x[1], v1, u2);
    ordered_basis(n, 0, u1, c);
    ordered_basis(n, 1, u2, s);
    sound &= (s[0] > DISTINCT * ROUNDOFF) & (c[n - 1] > DISTINCT * ROUNDOFF);
    FOR(j, n) {
        const vec inverse = 1 / root(c[j] * c[j] + s[j] * s[j]);
        c[j] *= inverse;
        s[j] *= inverse;
        FOR(i, n) { /* V2 = -sign x12^H U1 S + x22^H U2 C, where U2 still lacks the sign */
            const number first = scaled(-sign * s[j], inner_product(n, x[2] + i * n, u1 + j * n));
            const number second = scaled(sign * c[j], inner_product(n, x[3] + i * n, u2 + j * n));
            v2[j * n + i] = pair(first.re + second.re, imag(first) + imag(second));
        }
        FOR(i, n)
            u2[j * n + i] = scaled(sign * ONES, u2[j * n + i]);
    }
    polish(n, v2);

    sound &= snap(n, u1) & snap(n, u2) & snap(n, v1) & snap(n, v2);
    const unsigned solved = lanes_of(sound, bunch->count);
    store_output(n, bunch, 0, solved, u1);
    store_output(n, bunch, 1, solved, u2);
    adjoint(n, v1, g);
    store_output(n, bunch, 3, solved, g);
    adjoint(n, v2, g);
    store_output(n, bunch, 4, solved, g);
    store_angles(n, bunch, solved, sign, c, s);
    return solved;
}

/* Gates on two qubits get code of their own, since loops would be most of their cost. */
static unsigned csd(const fc_bunch *bunch, int options)
{
    const int n = (int)bunch->outputs[0].rows;
    if (n < 1 || n > FC_LANE_ORDER)
        return 0;
    return n == 2 ? csd_of_order(2, bunch, options) : csd_of_order(n, bunch, options);
}
