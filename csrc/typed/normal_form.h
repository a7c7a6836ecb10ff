/* The passes of the normal form: pivots, phases and noise. */

/* squares[i] += alpha |row i of a|^2 */
static void add_row_squares(double alpha, fc_mat a, double *squares)
{
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const scalar *x = column(a, j);
        for (ptrdiff_t i = 0; i < a.rows; i++)
            squares[i] += alpha * squared(x[i]);
    }
}

/* b = a[order], for as many rows as b has. */
static void gather_rows(fc_mat a, const ptrdiff_t *order, fc_mat b)
{
    for (ptrdiff_t j = 0; j < b.cols; j++) {
        const scalar *from = column(a, j);
        scalar *to = column(b, j);
        for (ptrdiff_t i = 0; i < b.rows; i++)
            to[i] = from[order[i]];
    }
}

/* x = phase x */
INLINE void turn(ptrdiff_t n, scalar phase, scalar *x)
{
    const factor f = spread(phase);
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH)
        store(x + i, add_product((vec){0}, f, load(x + i)));
    for (; i < n; i++)
        x[i] = mul(phase, x[i]);
}

/* Column j of a times real[j] + i imaginary[j]. */
static void turn_columns(const double *real_parts, const double *imaginary_parts, fc_mat a)
{
    for (ptrdiff_t j = 0; j < a.cols; j++)
        turn(a.rows, make((real)real_parts[j], (real)imaginary_parts[j]), column(a, j));
}

/* The first entry that is long enough beside the longest, for a column of length near 1. */
INLINE ptrdiff_t pivot_of(ptrdiff_t n, const scalar *x)
{
    vec tops = {0};
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) {
        vec squares = load(x + i) * load(x + i);
        if (IS_COMPLEX)
            squares += swap_parts(squares);
        tops = choose(squares > tops, squares, tops);
    }
    double top = 0;
    for (int lane = 0; lane < LANES && i > 0; lane += PARTS)
        top = tops[lane] > top ? tops[lane] : top;
    for (; i < n; i++)
        top = squared(x[i]) > top ? squared(x[i]) : top;
    for (i = 0; i < n - 1 && squared(x[i]) < FC_LONG_ENOUGH * FC_LONG_ENOUGH * top;)
        i++;
    return i;
}

/* Turn these columns of all the matrices alike, so that the first one's pivots are positive. */
static void fix_phases(const fc_mat *matrices, int count, ptrdiff_t left, ptrdiff_t right)
{
    for (ptrdiff_t j = left; j < right; j++) {
        scalar *x = column(matrices[0], j), *pivot = x + pivot_of(matrices[0].rows, x);
        if (im(*pivot) == 0 && re(*pivot) >= 0)
            continue;
        const scalar phase = conjugate(direction(*pivot));
        for (int k = 0; k < count; k++)
            turn(matrices[k].rows, phase, column(matrices[k], j));
        *pivot = re(*pivot);
    }
}

/* The sum of the squares of the real and imaginary parts below `tolerance`, in units of it;
 * -1 if they are all plain zeros already. */
static double noise(double tolerance, fc_mat a)
{
    const real level = (real)tolerance, unit = (real)(1 / tolerance);
    const ptrdiff_t n = PARTS * a.rows;
    double sum = 0;
    vec sums = {0};
    vec_bits found = {0};
    int any = 0;
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const real *x = reals(a, j);
        ptrdiff_t i = 0;
        for (; i + LANES <= n; i += LANES) {
            const vec_bits small = (vec_bits)load(x + i) & (magnitude(load(x + i)) < level);
            found |= small;
            sums += ((vec)small * unit) * ((vec)small * unit);
        }
        for (; i < n; i++)
            if (fabs(x[i]) < level && (x[i] != 0 || signbit(x[i]))) {
                any = 1;
                sum += (x[i] * unit) * (x[i] * unit);
            }
    }
    return any || is_any(found) ? sum + total(sums) : -1;
}

/* b = a without those parts; b may be a. */
static void drop_noise(double tolerance, fc_mat a, fc_mat b)
{
    const real level = (real)tolerance;
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const real *x = reals(a, j);
        real *y = reals(b, j);
        for (ptrdiff_t i = 0; i < PARTS * a.rows; i++)
            y[i] = ((x[i] < level) & (x[i] > -level)) ? 0 : x[i];
    }
}
