/* Numbers and matrices that differ from lane to lane. Matrices are n by n, column by column. */

INLINE vec root(vec x)
{
    real values[LANES];
    store(values, x);
    FOR(lane, LANES)
        values[lane] = IS_DOUBLE ? (real)sqrt(values[lane]) : sqrtf((float)values[lane]);
    return load(values);
}

/* x^H y */
INLINE number inner_product(int n, const number *x, const number *y)
{
    number sum = {0};
    FOR(i, n)
        sum = plus(sum, conj_of(x[i]), y[i]);
    return sum;
}

INLINE vec squares(int n, const number *x)
{
    vec sum = {0};
    FOR(i, n)
        sum += square_of(x[i]);
    return sum;
}

/* y = a x, for `count` columns of a */
INLINE void apply(int n, int count, const number *a, const number *x, number *y)
{
    number sums[FC_LANE_ORDER];
    FOR(i, n)
        sums[i] = (number){0};
    FOR(k, count) FOR(i, n)
        sums[i] = plus(sums[i], a[k * n + i], x[k]);
    FOR(i, n)
        y[i] = sums[i];
}

/* c = a b; c may be b */
static void product(int n, const number *a, const number *b, number *c)
{
    FOR(j, n)
        apply(n, n, a, b + j * n, c + j * n);
}

static void adjoint(int n, const number *a, number *b)
{
    FOR(j, n) FOR(i, n)
        b[j * n + i] = conj_of(a[i * n + j]);
}

INLINE void set_identity(int n, number *a)
{
    FOR(j, n) FOR(i, n)
        a[j * n + i] = pair((vec){0} + (real)(i == j), (vec){0});
}

/* g = a^H a - shift I */
static void gram(int n, const number *a, real shift, number *g)
{
    FOR(j, n) {
        g[j * n + j] = pair(squares(n, a + j * n) - shift, (vec){0});
        FOR(i, j) {
            g[j * n + i] = inner_product(n, a + i * n, a + j * n);
            g[i * n + j] = conj_of(g[j * n + i]);
        }
    }
}

/* One Newton-Schulz step, for a q whose defect is rounding error. */
static void polish(int n, number *q, number *change)
{
    gram(n, q, 1, change);
    product(n, q, change, change);
    FOR(k, n * n)
        q[k] = pair(q[k].re - (real)0.5 * change[k].re, imag(q[k]) - (real)0.5 * imag(change[k]));
}

/* The squared Frobenius norm of q^H q - I. */
static vec defect_of(int n, const number *q, number *spare)
{
    gram(n, q, 1, spare);
    return squares(n * n, spare);
}

/* Whether building a unitary matrix from blocks of order n can leave so large a squared defect. */
INLINE vec_bits is_rounding(int n, vec defect)
{
    const real most = (real)(16 + 3 * n) * ROUNDOFF;
    return defect <= most * most;
}

/* x -= q (q^H x) for one column q. Return q^H x. */
INLINE number project_off(int n, const number *q, number *x)
{
    const number weight = inner_product(n, q, x), negated = scaled(-ONES, weight);
    FOR(i, n)
        x[i] = plus(x[i], negated, q[i]);
    return weight;
}

/* The power of two at or below the largest part of so many entries, or 1 if all are zero. It is not
 * finite if one of them is not. */
INLINE vec scale_of(int count, const number *a)
{
    vec top = {0}, poison = {0};
    FOR(k, PARTS * count) {
        top = larger(top, magnitude(((const vec *)a)[k]));
        poison += 0 * ((const vec *)a)[k];
    }
    const vec power = (vec)((vec_bits)top & (vec_bits)((vec){0} + (real)INFINITY));
    return choose(top == 0, ONES, power) + poison;
}

/* Whether a result of this scale keeps all its digits, and cannot overflow. */
INLINE vec_bits is_in_range(vec scale)
{
    return (scale >= TINY / EPSILON) & (scale <= EPSILON / TINY);
}

/* The entry of each slice at this offset in bytes. Spare lanes repeat the first. */
INLINE number load_entry(const fc_bunch *bunch, int input, ptrdiff_t offset)
{
    const fc_lane_input *from = bunch->inputs + input;
    vec parts[2];
    FOR(lane, LANES) {
        real entry[2] = {0};
        memcpy(entry, from->slices[lane < bunch->count ? lane : 0] + offset, sizeof(scalar));
        parts[0][lane] = entry[0];
        parts[1][lane] = entry[1];
    }
    return pair(parts[0], parts[1]);
}

/* The block of each slice that starts at (top, left). */
static void load_block(int n, const fc_bunch *bunch, int input, int top, int left, number *a)
{
    const fc_lane_input *from = bunch->inputs + input;
    FOR(j, n) FOR(i, n)
        a[j * n + i] =
            load_entry(bunch, input, (top + i) * from->row_step + (left + j) * from->col_step);
}

INLINE unsigned lanes_of(vec_bits mask, int count)
{
    unsigned bits = 0;
    FOR(lane, count)
        bits |= (unsigned)(mask[lane] != 0) << lane;
    return bits;
}

/* Adding 0 turns -0 into 0, the one trace that a neighbour's rotations could leave. */
static void store_block(int m, int n, const fc_bunch *bunch, int output, unsigned solved,
                        const number *a)
{
    const ptrdiff_t ld = bunch->outputs[output].ld;
    for (; solved; solved &= solved - 1) {
        const int lane = __builtin_ctz(solved);
        scalar *to = (scalar *)bunch->places[output][lane];
        FOR(j, n) FOR(i, m) {
            const real *entry = (const real *)(a + j * m + i) + lane;
            to[j * ld + i] = make(entry[0] + 0, entry[IS_COMPLEX * LANES] + 0);
        }
    }
}

INLINE void store_output(int n, const fc_bunch *bunch, int output, unsigned solved, const number *a)
{
    store_block(n, n, bunch, output, solved, a);
}

INLINE void store_reals(int n, const fc_bunch *bunch, int output, unsigned solved, const vec *values)
{
    for (; solved; solved &= solved - 1) {
        const int lane = __builtin_ctz(solved);
        FOR(j, n)
            ((real *)bunch->places[output][lane])[j] = values[j][lane] + 0;
    }
}
