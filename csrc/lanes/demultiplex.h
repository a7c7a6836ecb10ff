/* Demultiplexing, from the eigenvectors of u1 u2^H by Jacobi's method, in normal form. */

/* The first stage sees the real part plus this much of the imaginary part. Gates have conjugate
 * pairs and roots of unity, which no simple slope would tell apart. */
#define TILT ((real)0.3719)
/* It stops here, since the second stage squares what is left. */
#define ROUGH ((real)(IS_DOUBLE ? 1e-10 : 1e-5))
/* Within a group of equal eigenvalues the second stage may turn noise for ever. */
#define CLEANING_SWEEPS 5

/* Diagonalise the normal matrix t, which is nearly diagonal but for some pairs. Each rotation is
 * that of the Hermitian or the skew part, whichever has the wider gap. */
static void finish_diagonal(int n, number *t, number *v)
{
    FOR(sweep, CLEANING_SWEEPS) {
        vec_bits moved = {0};
        FOR(q, n) FOR(p, q) {
            const number a = t[p * n + p], b = t[q * n + p], c = t[p * n + q], d = t[q * n + q];
            const number even = scaled(ONES / 2, pair(b.re + c.re, imag(b) - imag(c)));
            const number odd = scaled(ONES / 2, pair(imag(b) + imag(c), c.re - b.re));
            const number half = scaled(ONES / 2, pair(d.re - a.re, imag(d) - imag(a)));
            const vec_bits is_even = half.re * half.re + square_of(even) >=
                                     imag(half) * imag(half) + square_of(odd);
            const number coupling = either(is_even, even, odd);
            const vec_bits active = square_of(coupling) > 4 * ROUNDOFF * ROUNDOFF;
            if (!is_any(active))
                continue;
            moved |= active;
            const vec gap = 2 * choose(is_even, half.re, imag(half));
            rotation r = jacobi(active, (vec){0}, gap, coupling);
            rotate(n, r, v + p * n, v + q * n);
            rotate(n, r, t + p * n, t + q * n);
            r.s = conj_of(r.s);
            FOR(j, n)
                rotate(1, r, t + j * n + p, t + j * n + q);
        }
        if (!is_any(moved))
            break;
    }
}

/* tan(phi) for the eigenvalue exp(2 i phi), with phi in (-pi/2, pi/2] and exact at 0 and pi/2. */
INLINE vec half_tangent(number value)
{
    const vec length = root(square_of(value));
    const vec tangent = choose(value.re > 0, imag(value) / (length + value.re),
                               (length - value.re) / imag(value));
    const vec size = magnitude(tangent);
    return choose(size < TOLERANCE, (vec){0},
                  choose(size > 1 / TOLERANCE, (real)INFINITY * ONES, tangent));
}

/* Store the angles of the ascending tangents, merged, and give their groups and exp(i phi). */
INLINE void settle_phases(int n, const fc_bunch *bunch, const vec *tangents, vec *groups,
                          number *phases)
{
    FOR(j, n) {
        const vec cosine = 1 / root(1 + tangents[j] * tangents[j]);
        phases[j] = pair(cosine, choose(cosine > 0, tangents[j] * cosine, ONES));
        groups[j] = (real)j * ONES;
    }
    FOR(lane, bunch->count) {
        double found[FC_LANE_ORDER], phi[FC_LANE_ORDER];
        FOR(j, n)
            phi[j] = found[j] = atan(tangents[j][lane]);
        fc_merge_angles(phi, n, TOLERANCE);
        FOR(j, n) {
            ((real *)bunch->places[1][lane])[j] = (real)phi[j];
            if (phi[j] != found[j])
                FOR(part, PARTS)
                    ((vec *)(phases + j))[part][lane] = (real)(part ? sin(phi[j]) : cos(phi[j]));
        }
        note_groups(n, phi, lane, groups);
    }
}

INLINE unsigned demultiplex_of_order(int n, const fc_bunch *bunch)
{
    const int size = n * n;
    number *a = bunch->work, *u2 = a + size, *v = u2 + size, *t = v + size, *spare = t + size;
    number phases[FC_LANE_ORDER];
    vec tangents[FC_LANE_ORDER], groups[FC_LANE_ORDER];

    load_block(n, bunch, 0, 0, 0, t);
    load_block(n, bunch, 1, 0, 0, u2);
    vec_bits sound = is_rounding(n, 2 * (defect_of(n, t, spare) + defect_of(n, u2, spare)));
    if (!is_any(sound))
        return 0;
    adjoint(n, u2, a);
    product(n, t, a, a);
    const number tilt = pair(ONES / 2, -TILT / 2 * ONES);
    FOR(j, n) FOR(i, j + 1) {
        t[j * n + i] = plus(plus((number){0}, tilt, a[j * n + i]), conj_of(tilt),
                            conj_of(a[i * n + j]));
        t[i * n + j] = conj_of(t[j * n + i]);
    }
    diagonalize(n, 0, ROUGH, t, v);
    polish(n, v, spare);

    adjoint(n, v, spare);
    product(n, a, v, t);
    product(n, spare, t, t);
    finish_diagonal(n, t, v);
    vec rest = {0};
    FOR(j, n) {
        tangents[j] = half_tangent(t[j * n + j]);
        t[j * n + j] = (number){0};
        rest += squares(n, t + j * n);
    }
    sound &= is_rounding(n, 4 * rest);

    sort_columns(n, tangents, v);
    settle_phases(n, bunch, tangents, groups, phases);
    to_echelon(n, groups, v);
    polish(n, v, spare);
    sound &= snap(n, v, spare);

    FOR(j, n) FOR(i, n) /* w = exp(i phi) v^H u2 */
        t[j * n + i] = plus((number){0}, phases[i], inner_product(n, v + i * n, u2 + j * n));
    polish(n, t, spare);
    sound &= snap(n, t, spare);
    const unsigned solved = lanes_of(sound, bunch->count);
    store_output(n, bunch, 0, solved, v);
    store_output(n, bunch, 2, solved, t);
    return solved;
}

static unsigned demultiplex(const fc_bunch *bunch, int options)
{
    const int n = (int)bunch->outputs[0].rows;
    if ((void)options, n < 1 || n > FC_LANE_ORDER)
        return 0;
    return n == 2 ? demultiplex_of_order(2, bunch) : demultiplex_of_order(n, bunch);
}
