/* The matrix product where BLAS is the wrong tool: small, one-column or sparse factors. */

/* The first i from `start` on with x[i] nonzero, or n. Zeros are passed in long strides. */
INLINE ptrdiff_t next_nonzero(ptrdiff_t n, const scalar *x, ptrdiff_t start)
{
    ptrdiff_t i = start;
    for (; i + 2 * WIDTH <= n && x[i] == 0; i += 2 * WIDTH) {
        if (is_any((load(x + i) != 0) | (load(x + i + WIDTH) != 0)))
            break;
    }
    while (i < n && x[i] == 0)
        i++;
    return i;
}

#define FOR_NONZEROS(a, i, j)                                               \
    for (ptrdiff_t j = 0; j < a.cols; j++)                                  \
        for (ptrdiff_t i = 0; (i = next_nonzero(a.rows, column(a, j), i)) < a.rows; i++)

/* The number of nonzero entries in each row and in each column. */
static void count_nonzeros(fc_mat a, ptrdiff_t *in_rows, ptrdiff_t *in_columns)
{
    memset(in_rows, 0, a.rows * sizeof *in_rows);
    memset(in_columns, 0, a.cols * sizeof *in_columns);
    FOR_NONZEROS(a, i, j) {
        in_rows[i]++;
        in_columns[j]++;
    }
}

/* c = beta c; c is not read if beta is 0. */
INLINE void rescale(double beta, fc_mat c)
{
    if (beta == 0)
        for (ptrdiff_t j = 0; j < c.cols; j++)
            memset(column(c, j), 0, c.rows * sizeof(scalar));
    else if (beta != 1)
        combine(beta, c, 0, c);
}

/* c = alpha a^H a + beta c, in both triangles. `work` has room for a.rows indices, and two
 * more for each nonzero: it links the nonzeros that share a row. */
static void sparse_gram(double alpha, fc_mat a, double beta, fc_mat c, ptrdiff_t *work)
{
    ptrdiff_t used = a.rows;
    memset(work, 0, a.rows * sizeof *work);
    rescale(beta, c);
    FOR_NONZEROS(a, i, j) {
        const scalar x = column(a, j)[i];
        column(c, j)[j] += (real)(alpha * squared(x));
        for (ptrdiff_t link = work[i]; link != 0; link = work[link + 1]) {
            const ptrdiff_t k = work[link];
            column(c, j)[k] += (real)alpha * mul(conjugate(column(a, k)[i]), x);
            column(c, k)[j] = conjugate(column(c, j)[k]);
        }
        work[used] = j;
        work[used + 1] = work[i];
        work[i] = used;
        used += 2;
    }
}

/* y += alpha a op(x), four columns to each pass over y. */
INLINE void add_columns(fc_op op, real alpha, fc_mat a, const scalar *x, ptrdiff_t step, scalar *y)
{
    for (ptrdiff_t j = 0; j < a.cols; j += 4) {
        scalar weights[4];
        const int count = (int)least(4, a.cols - j);
        for (int s = 0; s < count; s++, x += step)
            weights[s] = alpha * (op == FC_PLAIN ? *x : conjugate(*x));
        ptrdiff_t i = 0;
        if (count == 4) {
            factor f[4];
            for (int s = 0; s < 4; s++)
                f[s] = spread(weights[s]);
            for (; i + WIDTH <= a.rows; i += WIDTH) {
                vec sum = {0};
                for (int s = 0; s < 4; s++)
                    sum = add_product(sum, f[s], load(column(a, j + s) + i));
                store(y + i, load(y + i) + sum);
            }
        }
        for (int s = 0; s < count && i < a.rows; s++)
            axpy(a.rows - i, weights[s], column(a, j + s) + i, y + i);
    }
}

/* c = alpha op(a) op(b) + beta c. With a plain and c of several columns, zeros of b cost
 * nothing. At most one factor is conjugated. */
static void multiply(fc_op opa, fc_op opb, double alpha, fc_mat a, fc_mat b, double beta, fc_mat c)
{
    assert(opa == FC_PLAIN || opb == FC_PLAIN);
    if (opa == FC_CONJ) {
        for (ptrdiff_t j = 0; j < c.cols; j++) {
            scalar *to = column(c, j);
            for (ptrdiff_t i = 0; i < c.rows; i++) {
                const scalar x = (real)alpha * dot(a.rows, column(a, i), column(b, j));
                to[i] = beta == 0 ? x : x + (real)beta * to[i];
            }
        }
        return;
    }
    rescale(beta, c);
    if (c.cols == 1) {
        const ptrdiff_t step = opb == FC_PLAIN ? 1 : b.ld;
        add_columns(opb, (real)alpha, a, (const scalar *)b.data, step, column(c, 0));
        return;
    }
    FOR_NONZEROS(b, i, j) {
        const scalar x = (real)alpha * column(b, j)[i];
        if (opb == FC_PLAIN)
            axpy(c.rows, x, column(a, i), column(c, j));
        else
            axpy(c.rows, conjugate(x), column(a, j), column(c, i));
    }
}

/* A tile of the product is two vectors high and this wide, which fills twelve registers. */
#define TILE_COLS (6 / PARTS)
#define TILE_ROWS (2 * WIDTH)

/* Rows of op(a) from `top` on, one column after another, padded with zeros to a tile. */
INLINE void pack_rows(fc_op op, fc_mat a, ptrdiff_t top, ptrdiff_t height, scalar *panel)
{
    const ptrdiff_t depth = op == FC_PLAIN ? a.cols : a.rows;
    for (ptrdiff_t k = 0; k < depth; k++, panel += TILE_ROWS) {
        if (op == FC_PLAIN && height == TILE_ROWS)
            memcpy(panel, column(a, k) + top, TILE_ROWS * sizeof(scalar));
        else if (height == TILE_ROWS)
            for (ptrdiff_t i = 0; i < TILE_ROWS; i++)
                panel[i] = conjugate(column(a, top + i)[k]);
        else
            for (ptrdiff_t i = 0; i < TILE_ROWS; i++)
                panel[i] = i >= height      ? 0
                           : op == FC_PLAIN ? column(a, k)[top + i]
                                            : conjugate(column(a, top + i)[k]);
    }
}

/* y = x + beta y, for up to a tile's height. */
INLINE void add_tile_column(ptrdiff_t height, const vec x[2], real beta, scalar *y)
{
    if (height == TILE_ROWS) {
        store(y, beta == 0 ? x[0] : x[0] + beta * load(y));
        store(y + WIDTH, beta == 0 ? x[1] : x[1] + beta * load(y + WIDTH));
        return;
    }
    scalar values[TILE_ROWS];
    memcpy(values, x, sizeof values);
    for (ptrdiff_t i = 0; i < height; i++)
        y[i] = beta == 0 ? values[i] : values[i] + beta * y[i];
}

/* One tile of the product: `count` columns from j on, of the rows in the panel. */
INLINE void multiply_tile(int count, ptrdiff_t depth, const scalar *panel, ptrdiff_t step,
                          fc_op opb, fc_mat b, ptrdiff_t j, real alpha, real beta,
                          ptrdiff_t height, scalar *c, ptrdiff_t ld)
{
    const ptrdiff_t down = opb == FC_PLAIN ? 1 : b.ld, across = opb == FC_PLAIN ? b.ld : 1;
    const vec times_i = (vec){PAIRS(-1, 1)} * (real)(opb == FC_PLAIN ? 1 : -1);
    const scalar *entries = (const scalar *)b.data + j * across;
    vec by_re[TILE_COLS][2] = {0}, by_im[TILE_COLS][2] = {0};
    for (ptrdiff_t k = 0; k < depth; k++, panel += step, entries += down) {
        const vec rows[2] = {load(panel), load(panel + WIDTH)};
        for (int s = 0; s < count; s++) {
            const real *x = (const real *)(entries + s * across);
            for (int h = 0; h < 2; h++) {
                by_re[s][h] += x[0] * rows[h];
                if (IS_COMPLEX)
                    by_im[s][h] += x[IS_COMPLEX] * rows[h];
            }
        }
    }
    for (int s = 0; s < count; s++) {
        vec sum[2];
        for (int h = 0; h < 2; h++) {
            const vec crossed = times_i * swap_parts(by_im[s][h]);
            sum[h] = alpha * (IS_COMPLEX ? by_re[s][h] + crossed : by_re[s][h]);
        }
        add_tile_column(height, sum, beta, c + s * ld);
    }
}

/* As `multiply`, for an inner dimension of at most FC_SMALL_ORDER. */
static void multiply_small(fc_op opa, fc_op opb, double alpha, fc_mat a, fc_mat b, double beta,
                           fc_mat c, fc_shape shape)
{
    const ptrdiff_t depth = opa == FC_PLAIN ? a.cols : a.rows;
    scalar packed[FC_SMALL_ORDER * TILE_ROWS];
    assert(depth <= FC_SMALL_ORDER);
    if (opa == FC_CONJ && 2 * c.rows <= TILE_ROWS) { /* a tile would be mostly padding */
        multiply(opa, opb, alpha, a, b, beta, c);
        return;
    }
    for (ptrdiff_t top = 0; top < c.rows; top += TILE_ROWS) {
        const ptrdiff_t height = least(TILE_ROWS, c.rows - top);
        const ptrdiff_t width = shape == FC_LOWER_C ? top + height : c.cols;
        const int in_place = opa == FC_PLAIN && height == TILE_ROWS;
        if (!in_place)
            pack_rows(opa, a, top, height, packed);
        const scalar *panel = in_place ? (const scalar *)a.data + top : packed;
#define TILE_OF(count)                                                                          \
    multiply_tile(count, shape == FC_UPPER_B ? j + count : depth, panel,                        \
                  in_place ? a.ld : TILE_ROWS, opb, b, j, (real)alpha, (real)beta, height,      \
                  column(c, j) + top, c.ld)
        ptrdiff_t j = 0;
        for (; j + TILE_COLS <= width && width - j != 4 * TILE_COLS / 3; j += TILE_COLS)
            TILE_OF(TILE_COLS);
        for (; j + 2 * TILE_COLS / 3 <= width; j += 2 * TILE_COLS / 3)
            TILE_OF(2 * TILE_COLS / 3);
        for (; j < width; j++)
            TILE_OF(1);
    }
}
