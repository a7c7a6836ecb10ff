/* Jacobi's method, for Hermitian matrices and for columns. */

/* Far more than quadratic convergence needs. */
#define MAX_SWEEPS 14

typedef struct {
    vec c, shift;
    number s;
} rotation;

/* Jacobi's rotation for the Hermitian matrix with diagonal (first, second) and `coupling` above
 * it, whose diagonal becomes (first - shift, second + shift). Idle lanes get the identity. */
INLINE rotation jacobi(vec_bits active, vec first, vec second, number coupling)
{
    const number g = either(active, coupling, (number){0});
    const vec half = choose(active, (second - first) * (real)0.5, ONES);
    const vec radius = root(half * half + square_of(g)), sum = magnitude(half) + radius;
    const vec inverse = 1 / root(2 * radius * sum);
    const vec signed_inverse = choose(half < 0, -inverse, inverse);
    return (rotation){sum * inverse, square_of(g) * 2 * radius * inverse * signed_inverse,
                      scaled(signed_inverse, g)};
}

INLINE void rotate(int n, rotation r, number *x, number *y)
{
    const number back = pair(-r.s.re, imag(r.s));
    FOR(i, n) {
        const number left = x[i], right = y[i];
        x[i] = plus(scaled(r.c, left), back, right);
        y[i] = plus(scaled(r.c, right), r.s, left);
    }
}

/* Diagonalise g by the rotations that turn v. Return the lanes that have converged. The pairs
 * of a round are disjoint, so that the latencies of their square roots overlap.
 *
 * The tolerance for a coupling may be `relative` to the mean of its two diagonal entries. */
INLINE vec_bits diagonalize(int n, int relative, real tolerance, number *g, number *v)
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
                vec least_square = tolerance * tolerance * ONES;
                if (relative)
                    least_square = least_square * magnitude(g[p * n + p].re * g[q * n + q].re) +
                                   NEGLIGIBLE_SQUARE;
                const vec_bits active = square_of(g[q * n + p]) > least_square;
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

/* Rotate columns p and q of y and of v, which have m and n rows, in the wanted lanes. Leave those
 * where y's are orthogonal: to rounding if `relative`, and else so far that making them so moves the
 * shorter by 2 u. Return the lanes that have moved. */
INLINE vec_bits separate_columns(int m, int n, vec_bits wanted, int relative, int p, int q,
                                 number *y, number *v)
{
    const real u2 = ROUNDOFF * ROUNDOFF;
    const vec first = squares(m, y + p * m), second = squares(m, y + q * m);
    const number coupling = inner_product(m, y + p * m, y + q * m);
    const vec least_square = relative ? 9 * u2 * first * second : 4 * u2 * larger(first, second);
    const vec_bits active = wanted & (square_of(coupling) > least_square) & (first > u2) &
                            (second > u2);
    if (is_any(active)) {
        const rotation r = jacobi(active, first, second, coupling);
        rotate(m, r, y + p * m, y + q * m);
        if (n > 0)
            rotate(n, r, v + p * n, v + q * n);
    }
    return active;
}
