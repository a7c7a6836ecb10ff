/* The polar decomposition from the SVD by one-sided Jacobi. */

/* With FC_FULL_RANK, singular values below this many u, relatively, are declined. */
#define FULL_RANK 1000
/* Below this many they are rounding error, and their left vectors are ours to choose. */
#define NULL_VALUE 3

/* The power of two at or below the largest part of a, or 1 for a zero matrix. */
INLINE vec scale_of(int n, const number *a)
{
    vec top = {0};
    vec_bits is_zero = ~(vec_bits){0};
    FOR(k, PARTS * n * n) {
        top = larger(top, magnitude(((const vec *)a)[k]));
        is_zero &= ((const vec *)a)[k] == 0;
    }
    return choose(is_zero, ONES, (vec)((vec_bits)top & (vec_bits)((vec){0} + (real)INFINITY)));
}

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

INLINE unsigned polar_of_order(int n, const fc_bunch *bunch, int options)
{
    number *a = bunch->work, *y = a + n * n, *v = y + n * n, *w = v + n * n;
    load_block(n, bunch, 0, 0, 0, a);
    const vec scale = scale_of(n, a);
    vec_bits sound = (scale >= TINY / EPSILON) & (scale <= EPSILON / TINY), moved = {0};
    FOR(k, n * n)
        y[k] = a[k] = scaled(1 / scale, a[k]);

    set_identity(n, v);
    FOR(sweep, MAX_SWEEPS) {
        moved = (vec_bits){0};
        FOR(q, n) FOR(p, q)
            moved |= separate_pair(n, sound, 1, p, q, y, v);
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
    const unsigned solved = lanes_of(sound, bunch->count);
    store_output(n, bunch, 0, solved, w);
    if (bunch->outputs[1].rows == 0) /* p is not wanted */
        return solved;

    adjoint(n, w, v);
    if (options & FC_LEFT)
        product(n, a, v, y);
    else
        product(n, v, a, y);
    FOR(j, n) FOR(i, n) {
        const number x = y[j * n + i], mirrored = y[i * n + j];
        v[j * n + i] = scaled(scale / 2, pair(x.re + mirrored.re, imag(x) - imag(mirrored)));
    }
    store_output(n, bunch, 1, solved, v);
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
