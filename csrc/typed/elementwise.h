/* Copies, conversions, sums and norms: one pass over a matrix each. */

/* Transposes go tile by tile, so that both sides stay in cache. */
#define TILE 16

#define SAME_SHAPE(a, b) assert((a).rows == (b).rows && (a).cols == (b).cols)

/* b = the strided source, conjugated if op says so. Steps are in bytes. */
static void gather(const char *source, ptrdiff_t row_step, ptrdiff_t col_step, fc_op op, fc_mat b)
{
    if (b.rows == 0)
        return;
    const int flip = IS_COMPLEX && op == FC_CONJ;
    if (row_step == sizeof(scalar)) {
        for (ptrdiff_t j = 0; j < b.cols; j++) {
            scalar *to = memcpy(column(b, j), source + j * col_step, b.rows * sizeof(scalar));
            for (ptrdiff_t i = 0; flip && i < b.rows; i++)
                to[i] = conjugate(to[i]);
        }
        return;
    }
    for (ptrdiff_t top = 0; top < b.rows; top += TILE)
        for (ptrdiff_t j = 0; j < b.cols; j++) {
            scalar *to = column(b, j);
            for (ptrdiff_t i = top; i < least(top + TILE, b.rows); i++) {
                scalar x;
                memcpy(&x, source + i * row_step + j * col_step, sizeof x);
                to[i] = flip ? conjugate(x) : x;
            }
        }
}

INLINE void mirror_strip(fc_mirror how, fc_mat a, ptrdiff_t left, ptrdiff_t right)
{
    for (ptrdiff_t top = left; top < a.rows; top += TILE)
        for (ptrdiff_t j = left; j < least(top + TILE, right); j++)
            for (ptrdiff_t i = top > j ? top : j; i < least(top + TILE, a.rows); i++) {
                scalar *lower = column(a, j) + i, *upper = column(a, i) + j;
                const scalar x = *lower;
                if (how == FC_FROM_LOWER) {
                    *upper = i == j ? re(x) : conjugate(x);
                } else if (how == FC_EXCHANGE) {
                    *lower = conjugate(*upper);
                    *upper = conjugate(x);
                } else {
                    const scalar mean = (x + conjugate(*upper)) * (real)0.5;
                    *upper = conjugate(mean);
                    *lower = mean;
                }
            }
}

/* Treat these columns of a square matrix's lower triangle, together with their mirror images. */
static void mirror(fc_mirror how, fc_mat a, ptrdiff_t left, ptrdiff_t right)
{
    assert(a.rows == a.cols);
    if (how == FC_FROM_LOWER)
        mirror_strip(FC_FROM_LOWER, a, left, right);
    else if (how == FC_EXCHANGE)
        mirror_strip(FC_EXCHANGE, a, left, right);
    else
        mirror_strip(FC_AVERAGE, a, left, right);
}

/* b = alpha a + beta b; b is not read if beta is 0, and may be a. */
static void combine(double alpha, fc_mat a, double beta, fc_mat b)
{
    SAME_SHAPE(a, b);
    const real s = (real)alpha, t = (real)beta;
    for (ptrdiff_t j = 0; j < b.cols; j++) {
        const real *x = reals(a, j);
        real *y = reals(b, j);
        if (beta == 0)
            for (ptrdiff_t i = 0; i < PARTS * b.rows; i++)
                y[i] = s * x[i];
        else
            for (ptrdiff_t i = 0; i < PARTS * b.rows; i++)
                y[i] = s * x[i] + t * y[i];
    }
}

/* a[i, j] /= s[i] + s[j] */
static void divide_by_sums(const double *s, fc_mat a)
{
    for (ptrdiff_t j = 0; j < a.cols; j++)
        for (ptrdiff_t i = 0; i < a.rows; i++)
            column(a, j)[i] *= (real)(1 / (s[i] + s[j]));
}

static void swap(fc_mat a, fc_mat b)
{
    SAME_SHAPE(a, b);
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        real *x = reals(a, j), *y = reals(b, j);
        for (ptrdiff_t i = 0; i < PARTS * a.rows; i++) {
            const real kept = x[i];
            x[i] = y[i];
            y[i] = kept;
        }
    }
}

/* b = a, for a of type float64. */
static void from_float64(fc_mat a, fc_mat b)
{
    SAME_SHAPE(a, b);
    for (ptrdiff_t j = 0; j < b.cols; j++) {
        const double *x = (const double *)a.data + j * a.ld;
        scalar *y = column(b, j);
        for (ptrdiff_t i = 0; i < b.rows; i++)
            y[i] = (real)x[i];
    }
}

/* b = alpha a in single precision, for alpha a of norm about 1. Entries far below that
 * precision become zero, since their products would be subnormal and slow. */
static void to_narrow(double alpha, fc_mat a, fc_mat b)
{
    SAME_SHAPE(a, b);
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const real *x = reals(a, j);
        float *y = (float *)b.data + PARTS * j * b.ld;
        for (ptrdiff_t i = 0; i < PARTS * a.rows; i++) {
            const float value = (float)(alpha * x[i]);
            y[i] = fabsf(value) < FLT_EPSILON * FLT_EPSILON ? 0 : value;
        }
    }
}

/* b += alpha a, for a in single precision. */
static void add_narrow(double alpha, fc_mat a, fc_mat b)
{
    SAME_SHAPE(a, b);
    for (ptrdiff_t j = 0; j < b.cols; j++) {
        const float *x = (const float *)a.data + PARTS * j * a.ld;
        real *y = reals(b, j);
        for (ptrdiff_t i = 0; i < PARTS * b.rows; i++)
            y[i] += (real)alpha * x[i];
    }
}

/* Uniform entries in (-1, 1), none zero, from a linear congruential generator. */
static void fill_random(unsigned seed, fc_mat a)
{
    uint64_t state = 0x9E3779B97F4A7C15u * (seed + 1u);
    for (ptrdiff_t j = 0; j < a.cols; j++)
        for (ptrdiff_t i = 0; i < PARTS * a.rows; i++) {
            state = state * 6364136223846793005u + 1442695040888963407u;
            reals(a, j)[i] = (real)(((double)(state >> 33) + 0.5) * 0x1p-30 - 1);
        }
}

/* Re trace(a^H b) */
static double inner(fc_mat a, fc_mat b)
{
    SAME_SHAPE(a, b);
    double sum = 0;
    for (ptrdiff_t j = 0; j < a.cols; j++)
        sum += re(dot(a.rows, column(a, j), column(b, j)));
    return sum;
}

/* x^H x - 1 for a column of length near 1, to about u, by Kahan's compensated sum. */
static double length_defect(fc_mat x)
{
    const ptrdiff_t n = PARTS * x.rows;
    const real *values = reals(x, 0);
    vec sum = (vec){0} - (real)1 / LANES, lost = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        const vec first = load(values + i), second = load(values + i + LANES);
        const vec term = first * first + (second * second + lost), next = sum + term;
        lost = term - (next - sum);
        sum = next;
    }
    double rest = 0;
    for (; i < n; i++)
        rest += (double)values[i] * values[i];
    return (total(sum) + rest) + total(lost);
}

/* The largest real or imaginary part in magnitude; not finite if any entry is not.
 * Magnitudes order as their bit patterns do, with NaN on top. */
static double largest(fc_mat a)
{
    real_bits top = 0;
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const real *x = reals(a, j);
        for (ptrdiff_t i = 0; i < PARTS * a.rows; i++) {
            real_bits bits;
            memcpy(&bits, x + i, sizeof bits);
            bits &= IS_DOUBLE ? (real_bits)INT64_MAX : INT32_MAX;
            top = bits > top ? bits : top;
        }
    }
    real value;
    memcpy(&value, &top, sizeof value);
    return value;
}

/* The largest real or imaginary part in each row, in magnitude. */
static void row_sizes(fc_mat a, double *sizes)
{
    memset(sizes, 0, a.rows * sizeof *sizes);
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const scalar *x = column(a, j);
        for (ptrdiff_t i = 0; i < a.rows; i++) {
            const double first = fabs(re(x[i])), second = fabs(im(x[i]));
            const double size = first > second ? first : second;
            sizes[i] = size > sizes[i] ? size : sizes[i];
        }
    }
}

/* Whether at most `most` real or imaginary parts are nonzero. */
static int is_sparse(fc_mat a, ptrdiff_t most)
{
    ptrdiff_t count = 0;
    for (ptrdiff_t j = 0; j < a.cols && count <= most; j++) {
        const real *x = reals(a, j);
        for (ptrdiff_t i = 0; i < PARTS * a.rows; i++)
            count += x[i] != 0;
    }
    return count <= most;
}
