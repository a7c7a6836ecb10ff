/* The Hermitian eigenproblem by Householder's reduction and the QL iteration. */

/* Overwrite x with the v of H = I - tau v v^H, where H^H takes x's entries from row `first` on
 * to beta in that row. Return tau. Entries whose norm is below `noise` count as zeros. */
INLINE scalar reflector(int height, int first, double noise, number *x, double *beta)
{
    const int top = first / LANES;
    const scalar alpha = get(entry(x, first));
    x[top] = either(from_row(first + 1, top), x[top], (number){0});
    const double rest = squared_length(height - top, x + top, 0);
    *beta = squared(alpha) + rest < noise * noise ? 0 : re(alpha);
    if (rest + (double)im(alpha) * im(alpha) < noise * noise)
        return 0;
    const real length = (real)-copysign(sqrt(squared(alpha) + rest), re(alpha));
    const number factor = everywhere(reciprocal(alpha - length));
    for (int k = top; k < height; k++)
        x[k] = plus((number){0}, factor, x[k]);
    x[top].re = choose(from_row(first, top) & ~from_row(first + 1, top), ONES, x[top].re);
    *beta = length;
    return (length - alpha) / length;
}

/* a = H^H a H, from row and column `first` on */
INLINE void reflect_both_sides(matrix a, int first, const number *v, scalar tau)
{
    number w[FC_SMALL_HALF / LANES];
    const int top = first / LANES;
    vec overlap = {0};
    for (int k = top; k < a.height; k++) {
        const number y = times_vector(a, k, first, v);
        overlap += plus((number){0}, conj_of(v[k]), y).re;
        w[k] = plus((number){0}, everywhere(-tau), y);
    }
    const vec weight = (real)(squared(tau) / 2) * total(overlap) * ONES;
    for (int k = top; k < a.height; k++)
        w[k] = pair(w[k].re + weight * v[k].re, imag(w[k]) + weight * imag(v[k]));
    for (int k = top; k < a.height; k++) {
        const number left = v[k], right = w[k];
        for (int j = first; j < a.cols; j++) {
            number *x = column_of(a, j) + k;
            const number half = plus(*x, left, conj_of(everywhere(get(entry(w, j)))));
            *x = plus(half, right, conj_of(everywhere(get(entry(v, j)))));
        }
    }
}

/* a = a H^H */
INLINE void reflect_rows(matrix a, int first, const number *v, scalar tau)
{
    FOR(k, a.height) {
        const number y = plus((number){0}, everywhere(-conjugate(tau)),
                              times_vector(a, k, first, v));
        for (int j = first; j < a.cols; j++)
            column_of(a, j)[k] = plus(column_of(a, j)[k], y, conj_of(everywhere(get(entry(v, j)))));
    }
}

/* Overwrite a, whose norm is near 1, with its eigenvectors by ascending eigenvalue. `noise` is the
 * error in a column. Return 0 if the iteration gives up. */
static int eigenvectors(matrix a, double noise, double *values, scratch *room)
{
    const int n = a.cols;
    fc_mat z = room->z;
    double couplings[FC_SMALL_HALF], *rotations = (double *)z.data;
    scalar taus[FC_SMALL_HALF];
    FOR(j, n) {
        values[j] = *entry(column_of(a, j), j);
        taus[j] = j + 1 < n ? reflector(a.height, j + 1, noise, column_of(a, j), couplings + j) : 0;
        if (taus[j] != 0)
            reflect_both_sides(a, j + 1, column_of(a, j), taus[j]);
    }
    z.cols = n;
    z.rows = z.ld = (n + z.type->width - 1) / z.type->width * z.type->width;
    memset(rotations, 0, z.ld * n * sizeof *rotations);
    FOR(j, n)
        rotations[j * z.ld + j] = 1;
    if (z.type->tridiagonal_ql(values, couplings, z, room->sweeps * n) != 0)
        return 0;

    /* The adjoint is built, since reflecting its rows takes no sum across a vector. */
    const matrix rows = shaped(room->first, n, n);
    memset(room->first, 0, (size_t)n * rows.height * sizeof *room->first);
    FOR(i, n) FOR(j, n)
        *entry(column_of(rows, j), i) = (real)rotations[i * z.ld + j];
    for (int j = n - 2; j >= 0; j--)
        if (taus[j] != 0)
            reflect_rows(rows, j + 1, column_of(a, j), taus[j]);
    adjoint(rows, a.blocks);
    return 1;
}
