/* Quantum gates on many vectors at once, for the real dtypes.
 *
 * The vectors are held as planes: each is a row, and columns 2 r and 2 r + 1 have the real and the
 * imaginary part of amplitude r. A qubit is named by its bit's value in r. */

#define MIX(kind, get, put, i)                                                             \
    do {                                                                                   \
        const kind xr = get(x + i), xi = get(x + a.ld + i);                                \
        const kind yr = get(y + i), yi = get(y + a.ld + i);                                \
        put(u + i, g[0] * xr - g[1] * xi + g[4] * yr - g[5] * yi);                         \
        put(u + b.ld + i, g[0] * xi + g[1] * xr + g[4] * yi + g[5] * yr);                  \
        put(v + i, g[2] * xr - g[3] * xi + g[6] * yr - g[7] * yi);                         \
        put(v + b.ld + i, g[2] * xi + g[3] * xr + g[6] * yi + g[7] * yr);                  \
    } while (0)

INLINE real load_one(const real *x) { return *x; }
INLINE void store_one(real *x, real value) { *x = value; }

/* b = a after a complex 2-by-2 matrix, given by columns, on one qubit. b may be a. */
static void apply_one_qubit(const double *matrix, ptrdiff_t bit, fc_mat a, fc_mat b)
{
    real g[8];
    for (int k = 0; k < 8; k++)
        g[k] = (real)matrix[k];
    for (ptrdiff_t r = 0; 2 * r < a.cols; r = (r + bit + 1) & ~bit) {
        const real *x = reals(a, 2 * r), *y = reals(a, 2 * (r + bit));
        real *u = reals(b, 2 * r), *v = reals(b, 2 * (r + bit));
        ptrdiff_t i = 0;
        for (; i + LANES <= a.rows; i += LANES)
            MIX(vec, load, store, i);
        for (; i < a.rows; i++)
            MIX(real, load_one, store_one, i);
    }
}

/* For planes with no gap between their columns. */
static void apply_cnot(ptrdiff_t control, ptrdiff_t target, fc_mat a)
{
    const ptrdiff_t both = control | target, run = both & -both, skipped = both | (run - 1);
    assert(a.ld == a.rows);
    for (ptrdiff_t r = 0; 2 * r < a.cols; r = (r + skipped + 1) & ~skipped) {
        real *x = reals(a, 2 * (r + control)), *y = reals(a, 2 * (r + both));
        ptrdiff_t i = 0;
        for (; i + LANES <= 2 * run * a.rows; i += LANES) {
            const vec kept = load(x + i);
            store(x + i, load(y + i));
            store(y + i, kept);
        }
        for (; i < 2 * run * a.rows; i++) {
            const real kept = x[i];
            x[i] = y[i];
            y[i] = kept;
        }
    }
}
