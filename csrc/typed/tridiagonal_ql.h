/* The implicit QL iteration with Wilkinson's shift, for small tridiagonal matrices. */

/* (x, y) = (c x - s y, s x + c y) */
INLINE void rotate(ptrdiff_t n, real c, real s, real *x, real *y)
{
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        const vec left = load(x + i), right = load(y + i);
        store(x + i, c * left - s * right);
        store(y + i, s * left + c * right);
    }
    for (; i < n; i++) {
        const real left = x[i], right = y[i];
        x[i] = c * left - s * right;
        y[i] = s * left + c * right;
    }
}

/* Chase a bulge from `last` up to `first`. */
INLINE void ql_sweep(double *d, double *e, ptrdiff_t first, ptrdiff_t last, fc_mat z)
{
    const double half_gap = (d[first + 1] - d[first]) / 2, coupling = e[first] * e[first];
    const double root = copysign(sqrt(half_gap * half_gap + coupling), half_gap);
    double pivot = d[last] - d[first] + coupling / (half_gap + root);
    double c = 1, s = 1, moved = 0;
    for (ptrdiff_t i = last - 1; i >= first; i--) {
        const double bulge = s * e[i], kept = c * e[i], square = bulge * bulge + pivot * pivot;
        const double length = square > DBL_MIN / DBL_EPSILON ? sqrt(square) : hypot(bulge, pivot);
        if (i + 1 < last)
            e[i + 1] = length;
        s = length > 0 ? bulge / length : 0;
        c = length > 0 ? pivot / length : 1;
        const double lower = d[i + 1] - moved, mixed = (d[i] - lower) * s + 2 * c * kept;
        moved = s * mixed;
        d[i + 1] = lower + moved;
        pivot = c * mixed - kept;
        rotate(PARTS * z.rows, (real)c, (real)s, reals(z, i), reals(z, i + 1));
    }
    d[first] -= moved;
    e[first] = pivot;
}

/* Overwrite d with the eigenvalues, ascending, and multiply z by the eigenvectors. The
 * matrix is part of one whose norm is at least 1. Return nonzero if it does not converge. */
static int tridiagonal_ql(double *d, double *e, fc_mat z, ptrdiff_t sweeps_left)
{
    const ptrdiff_t n = z.cols;
    for (ptrdiff_t first = 0; first < n - 1;) {
        ptrdiff_t last = first;
        while (last < n - 1 &&
               fabs(e[last]) > DBL_EPSILON / 4 * (fabs(d[last]) + fabs(d[last + 1]) + 0x1p-10))
            last++;
        if (last < n - 1)
            e[last] = 0;
        if (last == first)
            first++;
        else if (sweeps_left-- == 0)
            return 1;
        else
            ql_sweep(d, e, first, last, z);
    }
    for (ptrdiff_t j = 0; j < n - 1; j++) {
        ptrdiff_t lowest = j;
        for (ptrdiff_t i = j + 1; i < n; i++)
            lowest = d[i] < d[lowest] ? i : lowest;
        if (lowest != j) {
            const double kept = d[j];
            d[j] = d[lowest];
            d[lowest] = kept;
            swap(fc_block(z, 0, j, z.rows, 1), fc_block(z, 0, lowest, z.rows, 1));
        }
    }
    return 0;
}
