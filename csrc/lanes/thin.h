/* Matrices with few columns: their polar decomposition and their principal angles, from a QR
 * factorisation. One that is not clearly of full rank is declined. */

/* Full rank is clear if the least singular value is so many u of the largest. That is above every
 * default cut of a matrix with up to FC_THIN_ROWS rows. */
#define CLEAR_RANK (32 * FC_THIN_ROWS)

/* An input, or its adjoint, as m by n columns over their `scale`. Return the lanes in range. */
static vec_bits load_thin(int m, int n, const fc_bunch *bunch, int input, int is_wide, number *a,
                          vec *scale)
{
    const fc_lane_input *from = bunch->inputs + input;
    const ptrdiff_t down = is_wide ? from->col_step : from->row_step;
    const ptrdiff_t across = is_wide ? from->row_step : from->col_step;
    FOR(j, n) FOR(i, m) {
        const number x = load_entry(bunch, input, i * down + j * across);
        a[j * m + i] = is_wide ? conj_of(x) : x;
    }
    *scale = scale_of(m * n, a);
    const vec inverse = 1 / *scale;
    FOR(k, m * n)
        a[k] = scaled(inverse, a[k]);
    return is_in_range(*scale);
}

/* Overwrite a with the q of a = q r, by Gram-Schmidt twice over. Return the lanes of clear rank.
 *
 * No entry of r's inverse exceeds the one that it would have if all terms added up. */
static vec_bits thin_qr(int m, int n, number *a, number *r)
{
    vec sums[FC_LANE_ORDER], inverse_squares = {0};
    FOR(j, n) {
        number *x = a + j * m;
        FOR(i, n)
            r[j * n + i] = (number){0};
        FOR(pass, 2) FOR(i, j) {
            const number weight = project_off(m, a + i * m, x);
            r[j * n + i] = pair(r[j * n + i].re + weight.re, imag(r[j * n + i]) + imag(weight));
        }
        r[j * n + j].re = root(squares(m, x));
        const vec inverse = 1 / larger(r[j * n + j].re, ROUNDOFF * ONES);
        FOR(i, m)
            x[i] = scaled(inverse, x[i]);
    }
    for (int i = n - 1; i >= 0; i--) {
        sums[i] = ONES;
        for (int j = i + 1; j < n; j++)
            sums[i] += root(square_of(r[j * n + i])) * sums[j];
        sums[i] /= r[i * n + i].re;
        inverse_squares += sums[i] * sums[i];
    }
    const real clear = CLEAR_RANK * ROUNDOFF;
    return inverse_squares * squares(n * n, r) < 1 / (clear * clear);
}

/* c = a b, for an m by n matrix a and a square b */
INLINE void thin_product(int m, int n, const number *a, const number *b, number *c)
{
    FOR(j, n) FOR(i, m) {
        number sum = {0};
        FOR(k, n)
            sum = plus(sum, a[k * m + i], b[j * n + k]);
        c[j * m + i] = sum;
    }
}

/* The second output is the Hermitian t u^H, of order m. */
static void store_large_factor(int m, int n, const fc_bunch *bunch, unsigned solved,
                               const number *t, const number *u)
{
    const ptrdiff_t ld = bunch->outputs[1].ld;
    FOR(j, m) FOR(i, j + 1) {
        number sum = {0};
        FOR(k, n)
            sum = plus(sum, t[k * m + i], conj_of(u[k * m + j]));
        for (unsigned left = solved; left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            const real x = sum.re[lane] + 0, y = i == j ? 0 : imag(sum)[lane] + 0;
            ((scalar *)bunch->places[1][lane])[j * ld + i] = make(x, y);
            ((scalar *)bunch->places[1][lane])[i * ld + j] = make(x, 0 - y);
        }
    }
}

/* A wide matrix goes by its adjoint. The shape of p says on which side it stands. */
static unsigned thin_polar(const fc_bunch *bunch, int options)
{
    const int is_wide = bunch->outputs[0].rows < bunch->outputs[0].cols;
    const int m = (int)(is_wide ? bunch->outputs[0].cols : bunch->outputs[0].rows);
    const int n = (int)(is_wide ? bunch->outputs[0].rows : bunch->outputs[0].cols);
    number *r = bunch->work, *y = r + n * n, *v = y + n * n, *w = v + n * n;
    number *q = w + n * n, *u = q + m * n;
    vec scale;
    vec_bits sound = load_thin(m, n, bunch, 0, is_wide, q, &scale);
    sound &= thin_qr(m, n, q, r);
    const unsigned solved = lanes_of(square_factor(n, sound, 0, r, y, v, w), bunch->count);
    thin_product(m, n, q, w, u);
    if ((void)options, bunch->outputs[1].rows > 0)
        hermitian_factor(n, 0, scale, w, r, v, y);
    if (bunch->outputs[1].rows == n)
        store_output(n, bunch, 1, solved, v);
    if (bunch->outputs[1].rows == m) {
        thin_product(m, n, u, v, q);
        store_large_factor(m, n, bunch, solved, q, u);
    }
    FOR(j, n * is_wide) FOR(i, m)
        q[i * n + j] = conj_of(u[j * m + i]);
    store_block(is_wide ? n : m, is_wide ? m : n, bunch, 0, solved, is_wide ? q : u);
    return solved;
}

/* The singular values of the n columns of y, ascending and accurate to a few u. Spends y. */
static vec_bits thin_singular_values(int m, int n, vec_bits wanted, number *y, vec *sigma)
{
    vec_bits moved = {0};
    FOR(sweep, MAX_SWEEPS) {
        moved = (vec_bits){0};
        FOR(q, n) FOR(p, q)
            moved |= separate_columns(m, 0, wanted, 0, p, q, y, NULL);
        if (!is_any(moved))
            break;
    }
    FOR(j, n)
        sigma[j] = root(squares(m, y + j * m));
    sort_columns(n, sigma, NULL);
    return ~moved;
}

/* The cosines come from the part of the narrower basis inside the other, and the sines from the
 * part outside. The options hold the rows, and the columns of each input, in a byte each. */
static unsigned thin_angles(const fc_bunch *bunch, int options)
{
    const int m = options & 255, columns[2] = {options >> 8 & 255, options >> 16};
    const int wide = columns[0] < columns[1], p = columns[wide], k = columns[!wide];
    number *r = bunch->work, *inside = r + p * p, *a = inside + p * k, *b = a + m * p;
    vec scale, cosines[FC_LANE_ORDER], sines[FC_LANE_ORDER], theta[FC_LANE_ORDER];
    vec_bits sound = load_thin(m, p, bunch, wide, 0, a, &scale);
    sound &= thin_qr(m, p, a, r);
    sound &= load_thin(m, k, bunch, !wide, 0, b, &scale);
    sound &= thin_qr(m, k, b, r);
    FOR(j, k) FOR(pass, 2) FOR(i, p) {
        const number weight = project_off(m, a + i * m, b + j * m), sum = inside[j * p + i];
        inside[j * p + i] = pass ? pair(sum.re + weight.re, imag(sum) + imag(weight)) : weight;
    }
    sound &= thin_singular_values(p, k, sound, inside, cosines);
    sound &= thin_singular_values(m, k, sound, b, sines);
    FOR(j, k) FOR(lane, LANES) {
        const double angle = atan2(sines[j][lane], cosines[k - 1 - j][lane]);
        theta[j][lane] = (real)(j < p + k - m || angle < TOLERANCE ? 0 : angle);
    }
    const unsigned solved = lanes_of(sound, bunch->count);
    store_reals(k, bunch, 0, solved, theta);
    return solved;
}
