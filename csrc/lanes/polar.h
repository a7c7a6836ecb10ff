/* The polar decomposition from the SVD by one-sided Jacobi. */

/* Singular values below this many u, relatively, are declined: the rank may be in doubt. */
#define FULL_RANK 1000

/* The power of two at or below the largest part of a. */
INLINE vec scale_of(int n, const number *a)
{
    vec top = {0};
    FOR(k, PARTS * n * n)
        top = larger(top, magnitude(((const vec *)a)[k]));
    return (vec)((vec_bits)top & (vec_bits)((vec){0} + (real)INFINITY));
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

static unsigned polar(const fc_bunch *bunch, int options)
{
    const int n = (int)bunch->outputs[0].rows;
    if (n < 1 || n > FC_LANE_ORDER || (options & FC_PROPER && n > 3))
        return 0;
    number a[MOST], y[MOST], v[MOST], w[MOST];
    load_block(n, bunch, 0, 0, a);
    const vec scale = scale_of(n, a);
    vec_bits sound = (scale >= TINY / EPSILON) & (scale <= EPSILON / TINY), moved = {0};
    FOR(k, n * n)
        y[k] = a[k] = scaled(1 / scale, a[k]);

    set_identity(n, v);
    FOR(sweep, MAX_SWEEPS) {
        moved = (vec_bits){0};
        FOR(q, n) FOR(p, q) {
            vec_bits active = sound;
            const rotation r = separating(n, &active, y + p * n, y + q * n);
            if (!is_any(active))
                continue;
            moved |= active;
            rotate(n, r, y + p * n, y + q * n);
            rotate(n, r, v + p * n, v + q * n);
        }
        if (!is_any(moved))
            break;
    }
    sound &= ~moved;

    vec sigma[FC_LANE_ORDER], least_so_far = ONES * (real)INFINITY;
    FOR(j, n) {
        sigma[j] = root(squares(n, y + j * n));
        sound &= sigma[j] > FULL_RANK * ROUNDOFF;
        least_so_far = choose(sigma[j] < least_so_far, sigma[j], least_so_far);
        FOR(i, n)
            y[j * n + i] = scaled(1 / sigma[j], y[j * n + i]);
    }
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
    polish(n, w);

    adjoint(n, w, v);
    if (options & FC_LEFT)
        product(n, a, v, y);
    else
        product(n, v, a, y);
    FOR(j, n) FOR(i, n) {
        const number x = y[j * n + i], mirrored = y[i * n + j];
        v[j * n + i] = scaled(scale / 2, pair(x.re + mirrored.re, imag(x) - imag(mirrored)));
    }
    const unsigned solved = lanes_of(sound, bunch->count);
    store_output(n, bunch, 0, solved, w);
    store_output(n, bunch, 1, solved, v);
    return solved;
}
