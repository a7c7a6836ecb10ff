/* The Hermitian eigenproblem by Jacobi's method, which keeps the digits of a graded matrix. */

/* The largest entry is brought to this size, which leaves the most room below it while the cubes in
 * `jacobi` stay in range. A row whose scale is below GRADING times it is declined. */
#define TOP_ENTRY ((real)(IS_DOUBLE ? 0x1p330 : 0x1p36))
#define GRADING ((real)(IS_DOUBLE ? 0x1p-600 : 0x1p-66))
/* A matrix that must be Hermitian is declined if its two triangles differ by more u than this. */
#define ASYMMETRY 8

INLINE unsigned eigh_of_order(int n, const fc_bunch *bunch, int options)
{
    number *a = bunch->work, *g = a + n * n, *v = g + n * n;
    vec values[FC_LANE_ORDER], skew = {0};
    load_block(n, bunch, 0, 0, 0, a);
    FOR(j, n) FOR(i, j + 1) {
        const number lower = conj_of(a[i * n + j]), upper = a[j * n + i];
        g[j * n + i] = options & FC_UPPER ? upper : lower;
        if (i == j)
            g[j * n + j] = pair(upper.re, (vec){0});
        g[i * n + j] = conj_of(g[j * n + i]);
        skew += magnitude(upper.re - lower.re) + magnitude(imag(upper) - imag(lower));
    }
    const vec scale = scale_of(n * n, g);
    vec_bits sound = is_in_range(scale) & (skew - skew == 0); /* both triangles are finite */
    if (options & FC_HERMITIAN)
        sound &= skew <= ASYMMETRY * ROUNDOFF * scale;
    FOR(j, n) {
        vec largest = {0};
        FOR(i, n) {
            g[j * n + i] = scaled(TOP_ENTRY * ONES, scaled(1 / scale, g[j * n + i]));
            largest = larger(largest, magnitude(g[j * n + i].re) + magnitude(imag(g[j * n + i])));
        }
        const vec own = larger(magnitude(g[j * n + j].re), largest * (largest / TOP_ENTRY));
        sound &= (own >= GRADING * TOP_ENTRY) | (largest == 0);
    }
    FOR(k, n * n) /* so that a declined lane keeps no other waiting */
        g[k] = either(sound, g[k], (number){0});

    sound &= diagonalize(n, 1, ROUNDOFF / 2, g, v);
    FOR(j, n)
        values[j] = g[j * n + j].re * (1 / TOP_ENTRY) * scale;
    sort_columns(n, values, v);
    const unsigned solved = lanes_of(sound, bunch->count);
    store_reals(n, bunch, 0, solved, values);
    if (bunch->outputs[1].cols == 0)
        return solved;
    FOR(j, n) {
        vec row_squares[FC_LANE_ORDER];
        FOR(i, n)
            row_squares[i] = square_of(v[j * n + i]);
        const vec pivot = pivot_among(n, row_squares);
        const number entry = pick(n, pivot, v + j * n, 1);
        const number phase = scaled(1 / root(square_of(entry)), conj_of(entry));
        FOR(i, n)
            v[j * n + i] = plus((number){0}, phase, v[j * n + i]);
        g[j] = pair(pivot, (vec){0});
    }
    polish(n, v, a);
    FOR(j, n * IS_COMPLEX) FOR(i, n) /* the pivots are real, but for rounding */
        v[j * n + i] = either(g[j].re == (real)i, pair(v[j * n + i].re, (vec){0}), v[j * n + i]);
    store_output(n, bunch, 1, solved, v);
    return solved;
}

/* The orders of planes and of space get code of their own. */
static unsigned eigh(const fc_bunch *bunch, int options)
{
    const int n = (int)bunch->outputs[0].rows;
    if (n < 1 || n > FC_LANE_ORDER)
        return 0;
    return !IS_COMPLEX && n == 2   ? eigh_of_order(2, bunch, options)
           : !IS_COMPLEX && n == 3 ? eigh_of_order(3, bunch, options)
                                   : eigh_of_order(n, bunch, options);
}
