/* The steps of the normal form, with a different pattern of equal angles in each lane. */

#define TOLERANCE (FC_ROUNDING * ROUNDOFF)

/* v may be NULL. */
static void sort_columns(int n, vec *keys, number *v)
{
    FOR(round, n)
        for (int j = round % 2; j + 1 < n; j += 2) {
            const vec_bits out = keys[j] > keys[j + 1];
            const vec key = keys[j];
            keys[j] = choose(out, keys[j + 1], key);
            keys[j + 1] = choose(out, key, keys[j + 1]);
            FOR(i, v != NULL ? n : 0) {
                const number x = v[j * n + i], y = v[(j + 1) * n + i];
                v[j * n + i] = either(out, y, x);
                v[(j + 1) * n + i] = either(out, x, y);
            }
        }
}

/* Give each column of a lane the index of the first with the same angle. */
INLINE void note_groups(int n, const double *theta, int lane, vec *groups)
{
    for (int j = 1, first = 0; j < n; j++) {
        first = theta[j] == theta[first] ? first : j;
        groups[j][lane] = (real)first;
    }
}

/* The first index whose square is long enough beside the longest. */
INLINE vec pivot_among(int n, const vec *candidates)
{
    vec top = {0}, pivot = {0};
    FOR(i, n)
        top = larger(top, candidates[i]);
    top *= (real)(FC_LONG_ENOUGH * FC_LONG_ENOUGH);
    for (int i = n - 1; i >= 0; i--)
        pivot = choose(candidates[i] >= top, (real)i * ONES, pivot);
    return pivot;
}

/* x[index * step], with an index for each lane */
INLINE number pick(int n, vec index, const number *x, int step)
{
    number found = x[0];
    for (int i = 1; i < n; i++)
        found = either(index == (real)i, x[i * step], found);
    return found;
}

/* Turn two columns so that the second is zero in the pivot's row. */
static void eliminate(int n, vec_bits wanted, vec pivot, number *x, number *y)
{
    const number kept = pick(n, pivot, x, 1), lost = pick(n, pivot, y, 1);
    const vec_bits active = wanted & (square_of(lost) > ROUNDOFF * ROUNDOFF / 16);
    if (!is_any(active))
        return;
    const vec inverse = 1 / root(square_of(kept) + square_of(lost));
    const number a = scaled(inverse, kept), b = scaled(inverse, lost);
    FOR(i, n) {
        const number left = plus(plus((number){0}, conj_of(a), x[i]), conj_of(b), y[i]);
        const number right = plus(plus((number){0}, a, y[i]), scaled(-ONES, b), x[i]);
        x[i] = either(active, left, x[i]);
        y[i] = either(active, right, y[i]);
    }
}

/* Bring each group of v's columns to its echelon basis. For one column that is a phase. */
INLINE void to_echelon(int n, const vec *groups, number *v)
{
    vec keys[FC_LANE_ORDER], row_squares[FC_LANE_ORDER];
    int any_group = 0;
    FOR(j, n) {
        number *x = v + j * n;
        int end = j + 1;
        FOR(i, n)
            row_squares[i] = square_of(x[i]);
        for (; end < n && is_any(groups[end] == groups[j]); end++)
            FOR(i, n)
                row_squares[i] += choose(groups[end] == groups[j], square_of(v[end * n + i]),
                                         (vec){0});
        const vec pivot = pivot_among(n, row_squares);
        for (int k = j + 1; k < end; k++, any_group = 1)
            eliminate(n, groups[k] == groups[j], pivot, x, v + k * n);
        const number entry = pick(n, pivot, x, 1);
        const number phase = scaled(1 / root(square_of(entry)), conj_of(entry));
        FOR(i, n)
            x[i] = plus((number){0}, phase, x[i]);
        keys[j] = groups[j] * (real)n + pivot;
    }
    if (any_group)
        sort_columns(n, keys, v);
}

/* Fill the open columns of q, which are zero, from weight times those of `offered`, by the rule
 * of the pivots. Their keys become the pivots. */
static void complete(int n, const vec_bits *open, real weight, const number *offered, number *q,
                     vec *keys, number *rest)
{
    number x[FC_LANE_ORDER];
    vec left[FC_LANE_ORDER];
    FOR(k, n * n)
        rest[k] = scaled(weight * ONES, offered[k]);
    FOR(j, n) FOR(k, n)
        project_off(n, q + j * n, rest + k * n);
    FOR(j, n) {
        if (!is_any(open[j]))
            continue;
        FOR(k, n)
            left[k] = squares(n, rest + k * n);
        const vec pivot = pivot_among(n, left);
        FOR(i, n)
            x[i] = pick(n, pivot, rest + i, n);
        FOR(k, n)
            project_off(n, q + k * n, x);
        const vec inverse = 1 / root(squares(n, x));
        FOR(i, n) {
            x[i] = either(open[j], scaled(inverse, x[i]), (number){0});
            q[j * n + i] = either(open[j], x[i], q[j * n + i]);
        }
        keys[j] = choose(open[j], pivot, keys[j]);
        FOR(k, j + 1 < n ? n : 0)
            project_off(n, x, rest + k * n);
    }
}

/* Zero the rounding noise, and return the lanes in which it was too little to be real detail.
 * The limits are those of bounds.h, held to the Frobenius norm. */
INLINE vec_bits snap(int n, number *a, number *spare)
{
    vec noise = {0}, *parts = (vec *)a;
    FOR(k, PARTS * n * n) {
        const vec small = choose(magnitude(parts[k]) < TOLERANCE, parts[k], (vec){0});
        noise += small * small;
        parts[k] -= small;
    }
    const vec_bits harmless = noise < 25 * ROUNDOFF * ROUNDOFF;
    if (!is_any(~harmless))
        return harmless;
    const real allowed = (real)fc_most_noise(n) * ROUNDOFF;
    const real defect = (real)fc_most_defect(n) * ROUNDOFF;
    return harmless | ((noise < allowed * allowed) & (defect_of(n, a, spare) < defect * defect));
}
