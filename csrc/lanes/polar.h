/* The polar decomposition from the SVD by one-sided Jacobi. */

/* With FC_FULL_RANK, singular values below this many u, relatively, are declined. */
#define FULL_RANK 1000
/* Below this many they are rounding error, and their left vectors are ours to choose. */
#define NULL_VALUE 3

/* For a real matrix of order at most 3. */
INLINE vec determinant(int n, const number *a)
{
    vec sum = {0};
    FOR(j, n == 3 ? 3 : 0) {
        const number *second = a + (j + 1) % 3 * 3, *third = a + (j + 2) % 3 * 3;
        sum += a[3 * j].re * (second[1].re * third[2].re - second[2].re * third[1].re);
    }
    return n == 3 ? sum : n == 2 ? a[0].re * a[3].re - a[1].re * a[2].re : a[0].re;
}

/* w = the factor of an a of norm near 1, with y and v as scratch. Return the lanes still sound. */
INLINE vec_bits square_factor(int n, vec_bits sound, int options, const number *a, number *y,
                              number *v, number *w)
{
    vec_bits moved = {0};
    FOR(k, n * n)
        y[k] = a[k];
    set_identity(n, v);
    FOR(sweep, MAX_SWEEPS) {
        moved = (vec_bits){0};
        FOR(q, n) FOR(p, q)
            moved |= separate_columns(n, n, sound, 1, p, q, y, v);
        if (!is_any(moved))
            break;
    }
    sound &= ~moved;

    vec sigma[FC_LANE_ORDER], pivots[FC_LANE_ORDER], least_so_far = ONES * (real)INFINITY;
    vec_bits is_null[FC_LANE_ORDER];
    FOR(j, n) {
        sigma[j] = pivots[j] = root(squares(n, y + j * n));
        sound &= sigma[j] >= (options & FC_FULL_RANK ? FULL_RANK * ROUNDOFF : 0);
        is_null[j] = sigma[j] < NULL_VALUE * ROUNDOFF;
        least_so_far = choose(sigma[j] < least_so_far, sigma[j], least_so_far);
        const vec inverse = choose(is_null[j], (vec){0}, 1 / sigma[j]);
        FOR(i, n)
            y[j * n + i] = scaled(inverse, y[j * n + i]);
    }
    if (is_any(least_so_far < NULL_VALUE * ROUNDOFF))
        complete(n, is_null, 1, v, y, pivots, w);
    if (options & FC_PROPER) { /* v is a rotation, so u has the determinant of y */
        vec_bits reflects = determinant(n, y) < 0;
        FOR(j, n) {
            const vec_bits turned = reflects & (sigma[j] == least_so_far);
            reflects &= ~turned;
            FOR(i, n)
                y[j * n + i] = scaled(choose(turned, -ONES, ONES), y[j * n + i]);
        }
    }
    adjoint(n, v, w);
    product(n, y, w, w);
    polish(n, w, v);
    return sound;
}

/* h = scale times the Hermitian part of w^H a, or on the left of a w^H. y is scratch. */
INLINE void hermitian_factor(int n, int is_left, vec scale, const number *w, const number *a,
                             number *h, number *y)
{
    adjoint(n, w, h);
    if (is_left)
        product(n, a, h, y);
    else
        product(n, h, a, y);
    FOR(j, n) FOR(i, n) {
        const number x = y[j * n + i], mirrored = y[i * n + j];
        h[j * n + i] = scaled(scale / 2, pair(x.re + mirrored.re, imag(x) - imag(mirrored)));
    }
}

INLINE unsigned polar_of_order(int n, const fc_bunch *bunch, int options)
{
    number *a = bunch->work, *y = a + n * n, *v = y + n * n, *w = v + n * n;
    load_block(n, bunch, 0, 0, 0, a);
    const vec scale = scale_of(n * n, a);
    FOR(k, n * n)
        a[k] = scaled(1 / scale, a[k]);
    const unsigned solved =
        lanes_of(square_factor(n, is_in_range(scale), options, a, y, v, w), bunch->count);
    store_output(n, bunch, 0, solved, w);
    if (bunch->outputs[1].rows > 0) {
        hermitian_factor(n, options & FC_LEFT, scale, w, a, v, y);
        store_output(n, bunch, 1, solved, v);
    }
    return solved;
}

/* Rotations of space get code of their own. */
static unsigned polar(const fc_bunch *bunch, int options)
{
    const int n = (int)bunch->outputs[0].rows;
    if (n < 1 || n > FC_LANE_ORDER || (options & FC_PROPER && n > 3))
        return 0;
    return n == 3 && !IS_COMPLEX ? polar_of_order(3, bunch, options)
                                 : polar_of_order(n, bunch, options);
}
