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

/* c = alpha op(a) op(b) + beta c. With a plain, zeros of b cost nothing. At most one
 * factor is conjugated. */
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
    FOR_NONZEROS(b, i, j) {
        const scalar x = (real)alpha * column(b, j)[i];
        if (opb == FC_PLAIN)
            axpy(c.rows, x, column(a, i), column(c, j));
        else
            axpy(c.rows, conjugate(x), column(a, j), column(c, i));
    }
}

/* A tile of the product is two vectors high and this wide, which fills eight registers. */
#define TILE_COLS (4 / PARTS)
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

/* As `multiply`, for an inner dimension of at most FC_SMALL_ORDER. With `lower` set, only
 * the lower triangle of c is sure to be formed. */
static void multiply_small(fc_op opa, fc_op opb, double alpha, fc_mat a, fc_mat b, double beta,
                           fc_mat c, int lower)
{
    const ptrdiff_t depth = opa == FC_PLAIN ? a.cols : a.rows;
    const ptrdiff_t down = opb == FC_PLAIN ? 1 : b.ld, across = opb == FC_PLAIN ? b.ld : 1;
    const vec times_i = (vec){PAIRS(-1, 1)} * (real)(opb == FC_PLAIN ? 1 : -1);
    const scalar *entries = (const scalar *)b.data;
    scalar panel[FC_SMALL_ORDER * TILE_ROWS];
    assert(depth <= FC_SMALL_ORDER);

    for (ptrdiff_t top = 0; top < c.rows; top += TILE_ROWS) {
        const ptrdiff_t height = least(TILE_ROWS, c.rows - top);
        pack_rows(opa, a, top, height, panel);
        for (ptrdiff_t j = 0; j < (lower ? top + height : c.cols); j += TILE_COLS) {
            vec by_re[TILE_COLS][2] = {0}, by_im[TILE_COLS][2] = {0};
            for (ptrdiff_t k = 0; k < depth; k++)
                for (int s = 0; s < TILE_COLS; s++) {
                    const scalar x = entries[k * down + least(j + s, c.cols - 1) * across];
                    for (int h = 0; h < 2; h++) {
                        by_re[s][h] += re(x) * load(panel + k * TILE_ROWS + h * WIDTH);
                        if (IS_COMPLEX)
                            by_im[s][h] += im(x) * load(panel + k * TILE_ROWS + h * WIDTH);
                    }
                }
            for (int s = 0; s < TILE_COLS; s++) {
                vec sum[2];
                for (int h = 0; h < 2; h++) {
                    const vec crossed = times_i * swap_parts(by_im[s][h]);
                    sum[h] = (real)alpha * (IS_COMPLEX ? by_re[s][h] + crossed : by_re[s][h]);
                }
                if (j + s < c.cols)
                    add_tile_column(height, sum, (real)beta, column(c, j + s) + top);
            }
        }
    }
}
