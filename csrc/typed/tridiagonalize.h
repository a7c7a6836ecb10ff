/* Householder reduction of a Hermitian matrix to real tridiagonal form.
 *
 * Each column costs one sweep over the trailing triangle, which applies the previous
 * reflector's update a -= v w^H + w v^H and multiplies by the new reflector x while the
 * entries are in registers. Lanes share a sweep by columns, and always own the same
 * columns, so these stay in their core's cache. */

enum { V, W, X, PRODUCTS };

/* Lanes own columns in groups of this many. */
#define GROUP 8

/* So many columns share each reading of the vectors. Four need 32 registers, even if real. */
#define ABREAST (FC_VECTOR_BYTES == 64 && !IS_COMPLEX ? 4 : 2)

/* Bring column `step` up to date and make its reflector. Return whether a sweep is due. */
static int begin_column(fc_reduction *r)
{
    const ptrdiff_t k = r->step, below = r->order - k - 1;
    scalar *a = column(r->a, k);
    scalar *v = column(r->vectors, V), *w = column(r->vectors, W), *x = column(r->vectors, X);
    if (r->pending) {
        axpy(below + 1, -conjugate(w[k]), v + k, a + k);
        axpy(below + 1, -conjugate(v[k]), w + k, a + k);
    }
    v[k] = w[k] = x[k] = 0;
    r->diagonal[k] = re(a[k]);
    if (below == 0)
        return 0;
    const scalar tau = column(r->tau, 0)[k] = make_reflector(below, a + k + 1);
    r->subdiagonal[k] = re(a[k + 1]);
    memcpy(x + k + 1, a + k + 1, below * sizeof(scalar));
    x[k + 1] = 1;
    return r->pending || tau != 0;
}

typedef struct {
    scalar *a;
    factor v_weight, w_weight, x;
    accumulator product;
} swept_column;

/* Update one vector of a column, and return it. */
INLINE vec update(swept_column *c, ptrdiff_t i, vec v, vec w)
{
    const vec a = add_product(add_product(load(c->a + i), c->v_weight, v), c->w_weight, w);
    store(c->a + i, a);
    return a;
}

/* Use one vector of a column, both as itself and as its mirror image. */
INLINE vec contribute(swept_column *c, vec a, vec x, vec y)
{
    accumulate(&c->product, a, x);
    return add_product(y, c->x, a);
}

/* Weights for the vector that holds the diagonal entry at `offset`: 0 above it, 1 below,
 * and a half on its real part, which `contribute` counts twice. */
INLINE vec triangle_mask(ptrdiff_t offset)
{
    static const real ramp[32] = {[16] = 0.5, !IS_COMPLEX,
                                  1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    return load(ramp + 16 - PARTS * offset);
}

static void sweep(const fc_reduction *r, ptrdiff_t lane)
{
    const ptrdiff_t rows = r->a.rows, first = (r->step + 1) / ABREAST * ABREAST, lanes = r->lanes;
    const scalar *v = column(r->vectors, V), *w = column(r->vectors, W), *x = column(r->vectors, X);
    scalar *y = column(r->vectors, PRODUCTS + lane);
    const ptrdiff_t top = first / WIDTH * WIDTH;
    memset(y + top, 0, (rows - top) * sizeof(scalar));

    for (ptrdiff_t j = first; j < r->order; j += ABREAST) {
        if (lanes > 1 && j / GROUP % lanes != lane)
            continue;
        swept_column c[ABREAST];
        for (int s = 0; s < ABREAST; s++)
            c[s] = (swept_column){column(r->a, j + s), spread(-conjugate(w[j + s])),
                                  spread(-conjugate(v[j + s])), spread(x[j + s]), {{0}, {0}}};
        ptrdiff_t i = j / WIDTH * WIDTH;
        vec vi = load(v + i), wi = load(w + i), xi = load(x + i), yi = load(y + i);
        for (int s = 0; s < ABREAST; s++)
            yi = contribute(c + s, update(c + s, i, vi, wi) * triangle_mask(j + s - i), xi, yi);
        store(y + i, yi);
        for (i += WIDTH; i < rows; i += WIDTH) {
            vi = load(v + i), wi = load(w + i), xi = load(x + i), yi = load(y + i);
            for (int s = 0; s < ABREAST; s++)
                yi = contribute(c + s, update(c + s, i, vi, wi), xi, yi);
            store(y + i, yi);
        }
        for (int s = 0; s < ABREAST; s++)
            y[j + s] += reduce(c[s].product);
    }
}

/* From the lanes' products, form the v and w that the next sweep applies. */
static void end_column(fc_reduction *r)
{
    const ptrdiff_t k = r->step + 1, n = r->order - k;
    const scalar tau = column(r->tau, 0)[r->step], *x = column(r->vectors, X) + k;
    scalar *w = column(r->vectors, W) + k;
    memset(w, 0, n * sizeof(scalar));
    for (ptrdiff_t lane = 0; lane < r->lanes; lane++)
        axpy(n, tau, column(r->vectors, PRODUCTS + lane) + k, w);
    axpy(n, (real)-0.5 * re(mul(tau, dot(n, w, x))), x, w);
    memcpy(column(r->vectors, V) + k, x, n * sizeof(scalar));
    r->pending = tau != 0;
}
