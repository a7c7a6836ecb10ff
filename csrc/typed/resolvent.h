/* The resolvents of a real bidiagonal matrix, for polar/bidiagonal_factor.pyx. The terms of the
 * rational function lie down the rows, so that each recurrence runs on whole vectors. */

/* band[k] joins nodes k and k + 1 of a tridiagonal matrix T with a zero diagonal. The pivots of
 * T - i s are, but for a factor i, `up` from its first node and `down` from its last, and
 *
 *     up[k + 1] = s + band[k]^2 / up[k],      down[k] = s + band[k]^2 / down[k + 1].
 *
 * The resolvent's entry (k + 1, k), times the term's weight, goes to column k of `first`. Column k
 * of `ratios` takes an entry in row k - 1 to that in row k + 1. `terms` has the shifts s, their
 * weights, and room for the pivots. */
static void resolvent_factors(const double *band, fc_mat terms, fc_mat first, fc_mat ratios)
{
    const ptrdiff_t count = terms.rows;
    const real *s = column(terms, 0), *weight = column(terms, 1);
    real *restrict pivot = column(terms, 2);
    memcpy(pivot, s, count * sizeof(real));
    for (ptrdiff_t k = first.cols - 1; k >= 0; k--) {
        real *restrict step = column(ratios, k);
        const real b = (real)band[k];
        for (ptrdiff_t t = 0; t < count; t++) {
            step[t] = b / pivot[t];
            pivot[t] = s[t] + b * step[t];
        }
    }
    memcpy(pivot, s, count * sizeof(real));
    for (ptrdiff_t k = 0; k < first.cols; k++) {
        real *restrict entry = column(first, k);
        const real *step = column(ratios, k), b = (real)band[k];
        for (ptrdiff_t t = 0; t < count; t++) {
            entry[t] = weight[t] * step[t] / (pivot[t] + b * step[t]);
            pivot[t] = s[t] + b * b / pivot[t];
        }
    }
    for (ptrdiff_t k = first.cols - 1; k > 0; k--) {
        real *restrict step = column(ratios, k);
        const real *before = column(ratios, k - 1);
        for (ptrdiff_t t = 0; t < count; t++)
            step[t] *= -before[t];
    }
}

/* Multiply each column of a by x, entry by entry. */
static void scale_rows(fc_mat x, fc_mat a)
{
    const real *factors = column(x, 0);
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        real *restrict entries = column(a, j);
        for (ptrdiff_t i = 0; i < a.rows; i++)
            entries[i] *= factors[i];
    }
}
