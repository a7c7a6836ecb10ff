/* Householder reduction of a tall matrix to real upper bidiagonal form.
 *
 * Each step costs one sweep over the trailing columns. It applies the last step's update
 * a -= u y^H + x v^H to a column and multiplies it by the new left reflector. That fixes the
 * column's entry in the row to be reduced, so the column can join the product with the right
 * reflector while it is still in cache; the reflector's length is put in afterwards. Lanes
 * share a sweep as in tridiagonalize.h. */

enum { LAST_U, LAST_X, NEXT_U, ROW_PRODUCTS }; /* the columns of `down` */
enum { LAST_Y, LAST_V };                       /* the columns of `across` */

/* Bring column `step` up to date and make its reflector. */
static void reduce_column(fc_bidiagonal *r)
{
    const ptrdiff_t k = r->step, n = r->order - k;
    scalar *a = column(r->a, k) + k, *u = column(r->down, LAST_U) + k;
    scalar *x = column(r->down, LAST_X) + k, *next = column(r->down, NEXT_U) + k;
    axpy(n, -conjugate(column(r->across, LAST_Y)[k]), u, a);
    axpy(n, -conjugate(column(r->across, LAST_V)[k]), x, a);
    column(r->tau, 0)[k] = make_reflector(n, a);
    r->diagonal[k] = re(a[0]);
    memcpy(next, a, n * sizeof(scalar));
    next[0] = 1;
    if (k > 0)
        u[-1] = x[-1] = next[-1] = 0;
}

/* Sweep `count` columns from j on, adding their share of the product to z. */
INLINE void sweep_columns(const fc_bidiagonal *r, ptrdiff_t j, int count, scalar *z)
{
    const ptrdiff_t k = r->step, top = k / WIDTH * WIDTH, rows = r->a.rows;
    const scalar *u = column(r->down, LAST_U), *x = column(r->down, LAST_X);
    const scalar *next = column(r->down, NEXT_U), *v = column(r->across, LAST_V);
    scalar *y = column(r->across, LAST_Y);
    /* In a cluster of singular values the row is nothing but rounding error, and the product
     * must use the very bits that are stored. A compiler may compute them twice, once fused. */
    volatile scalar *row = column(r->right, k);
    swept_column c[2];
    for (int s = 0; s < count; s++)
        c[s] = (swept_column){.a = column(r->a, j + s), spread(-conjugate(y[j + s])),
                              spread(-conjugate(v[j + s]))};
    for (ptrdiff_t i = top; i < rows; i += WIDTH) {
        const vec ui = load(u + i), xi = load(x + i), ni = load(next + i);
        for (int s = 0; s < count; s++)
            accumulate(&c[s].product, update(c + s, i, ui, xi), ni);
    }
    for (int s = 0; s < count; s++) {
        y[j + s] = mul(column(r->tau, 0)[k], reduce(c[s].product));
        row[j + s] = conjugate(c[s].a[k]) - y[j + s];
        c[s].x = spread(j + s > k + 1 ? row[j + s] : 0);
    }
    for (ptrdiff_t i = top; i < rows; i += WIDTH) {
        vec sum = load(z + i);
        for (int s = 0; s < count; s++)
            sum = add_product(sum, c[s].x, load(c[s].a + i));
        store(z + i, sum);
    }
}

static void sweep_both_sides(const fc_bidiagonal *r, ptrdiff_t lane)
{
    const ptrdiff_t top = r->step / WIDTH * WIDTH;
    scalar *z = column(r->down, ROW_PRODUCTS + lane);
    memset(z + top, 0, (r->a.rows - top) * sizeof(scalar));
    for (ptrdiff_t j = r->step + 1; j < r->a.cols; j += 2 - j % 2) {
        if (r->lanes > 1 && j / GROUP % r->lanes != lane)
            continue;
        if (j % 2 == 0 && j + 1 < r->a.cols)
            sweep_columns(r, j, 2, z);
        else
            sweep_columns(r, j, 1, z);
    }
}

/* Make the reflector of row `step`, and the u, x and v that the next sweep applies. */
static void reduce_row(fc_bidiagonal *r)
{
    const ptrdiff_t k = r->step + 1, m = r->order - k, n = r->a.cols - k;
    scalar *row = column(r->right, r->step) + k, *v = column(r->across, LAST_V) + k;
    scalar *u = column(r->down, LAST_U) + k, *x = column(r->down, LAST_X) + k;
    const scalar tau = column(r->tau, 1)[r->step] = make_reflector(n, row);
    const real beta = r->superdiagonal[r->step] = re(row[0]);
    memcpy(v, row, n * sizeof(scalar));
    v[0] = 1;
    memcpy(u, column(r->down, NEXT_U) + k, m * sizeof(scalar));
    memset(x, 0, m * sizeof(scalar));
    if (tau == 0)
        return;
    /* x = tau (a - u y^H) v, where tau v is the row divided by -beta after its first entry */
    for (ptrdiff_t lane = 0; lane < r->lanes; lane++)
        axpy(m, -1 / beta, column(r->down, ROW_PRODUCTS + lane) + k, x);
    axpy(m, tau, column(r->a, k) + k, x);
    axpy(m, -mul(tau, dot(n, column(r->across, LAST_Y) + k, v)), u, x);
}
