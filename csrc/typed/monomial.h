/* The CS decomposition, for equal halves, of a permutation with phases. It takes no arithmetic. */

/* A phase may have a length that is off by this many eps, and a part that is noise by as many. */
#define PHASE_ERROR 3

/* The row of the column's only entry, if that is a phase; else -1. */
INLINE ptrdiff_t row_of_phase(ptrdiff_t m, const scalar *x)
{
    ptrdiff_t i = 0;
    while (i < m - 1 && x[i] == 0)
        i++;
    if (!(fabs(squared(x[i]) - 1) <= PHASE_ERROR * EPSILON))
        return -1;
    int has_more = 0;
    for (ptrdiff_t k = PARTS * (i + 1); k < PARTS * m; k++)
        has_more |= ((const real *)x)[k] != 0;
    return has_more ? -1 : i;
}

INLINE real without_noise(real x) { return fabs(x) < PHASE_ERROR * EPSILON ? 0 : x; }

/* As fc_small_csd, at any order. `work` has room for two indices for each row. */
static int monomial_csd(fc_mat x, double sign, const fc_mat factors[4], double *theta, void *work)
{
    const ptrdiff_t m = x.rows, n = m / 2;
    ptrdiff_t *rows = work, *is_taken = rows + m, zeros = 0;
    memset(is_taken, 0, m * sizeof *is_taken);
    for (ptrdiff_t k = 0; k < m; k++) {
        /* From both ends, since a controlled gate starts or ends as the identity. */
        const ptrdiff_t j = k % 2 ? m - 1 - k / 2 : k / 2;
        if ((rows[j] = row_of_phase(m, column(x, j))) < 0 || is_taken[rows[j]]++)
            return 0;
        zeros += j < n && rows[j] < n;
    }
    for (ptrdiff_t j = 0; j < n; j++) {
        theta[j] = j < zeros ? 0 : FC_RIGHT_ANGLE;
        for (int k = 0; k < 4; k++)
            memset(column(factors[k], j), 0, n * sizeof(scalar));
    }
    for (int side = 0; side < 2; side++) {
        ptrdiff_t next[2] = {0, zeros}; /* the next column at 0, and at pi/2 */
        for (ptrdiff_t j = 0; j < n; j++) {
            const ptrdiff_t row = rows[side * n + j];
            const int lower = row >= n, crosses = lower != side;
            const real weight = (real)(!crosses ? 1 : lower ? sign : -sign);
            const scalar phase = weight * column(x, side * n + j)[row];
            column(factors[lower], next[crosses])[row - lower * n] =
                make(without_noise(re(phase)), without_noise(im(phase)));
            column(factors[2 + side], j)[next[crosses]++] = 1;
        }
    }
    return 1;
}
