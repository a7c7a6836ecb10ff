/* From a Hermitian band matrix to a real tridiagonal one, and back for its eigenvectors.
 *
 * Sweep j clears column j below its subdiagonal by a reflector on the `width` rows from j + 1 on.
 * That fills the block below those rows. Step k of the sweep clears the first column of the k-th
 * such block, and leaves the rest of the bulge to later sweeps (Lang, "A parallel algorithm for
 * reducing symmetric banded matrices to tridiagonal form"). */

/* Entry (i, j). The band's columns are long enough for a bulge, and for a vector that starts above
 * the diagonal, whose upper entries mean nothing. */
INLINE scalar *in_band(const fc_chase *c, ptrdiff_t i, ptrdiff_t j)
{
    return column(c->band, j) + WIDTH + i - j;
}

/* Where a step keeps its reflector, with tau in the place of the leading 1. */
INLINE scalar *kept_reflector(const fc_chase *c, ptrdiff_t sweep, ptrdiff_t step)
{
    return column(c->reflectors, c->reflectors.cols - 1 - sweep) + step * c->width;
}

/* a = H^H a H for the diagonal block that starts at `top`. */
INLINE void reflect_both_sides(const fc_chase *c, ptrdiff_t top, const scalar *v, scalar tau)
{
    const ptrdiff_t b = c->width;
    scalar y[FC_WIDEST_BAND] = {0}, sums[FC_WIDEST_BAND], w[FC_WIDEST_BAND] = {0};
    for (ptrdiff_t j = 0; j < b; j += 2) {
        swept_column s[2];
        for (int h = 0; h < 2; h++)
            s[h] = (swept_column){.a = in_band(c, top, top + j + h), .x = spread(v[j + h])};
        ptrdiff_t i = j / WIDTH * WIDTH;
        vec yi = load(y + i);
        for (int h = 0; h < 2; h++)
            yi = contribute(s + h, load(s[h].a + i) * triangle_mask(j + h - i), load(v + i), yi);
        store(y + i, yi);
        for (i += WIDTH; i < b; i += WIDTH) {
            yi = contribute(s, load(s[0].a + i), load(v + i), load(y + i));
            store(y + i, contribute(s + 1, load(s[1].a + i), load(v + i), yi));
        }
        for (int h = 0; h < 2; h++)
            sums[j + h] = reduce(s[h].product);
    }
    axpy(b, tau, y, w);
    axpy(b, tau, sums, w);
    axpy(b, (real)-0.5 * re(mul(tau, short_dot(b, w, v))), v, w);
    for (ptrdiff_t j = 0; j < b; j += 2) {
        swept_column s[2];
        for (int h = 0; h < 2; h++)
            s[h] = (swept_column){.a = in_band(c, top, top + j + h), spread(-conjugate(w[j + h])),
                                  spread(-conjugate(v[j + h]))};
        for (ptrdiff_t i = j / WIDTH * WIDTH; i < b; i += WIDTH) {
            const vec vi = load(v + i), wi = load(w + i);
            update(s, i, vi, wi);
            update(s + 1, i, vi, wi);
        }
    }
}

/* One step. It touches only the `width` rows from `top` on, so it must wait only for the next
 * step of the sweep before it. */
static void chase_bulge(const fc_chase *c, ptrdiff_t sweep, ptrdiff_t step)
{
    const ptrdiff_t b = c->width, top = sweep + 1 + step * b, order = c->reflectors.cols;
    if (top >= order)
        return;
    scalar u[FC_WIDEST_BAND], x[FC_WIDEST_BAND] = {0}, y[FC_WIDEST_BAND] = {0}, v[FC_WIDEST_BAND];
    scalar *first = in_band(c, top, step ? top - b : sweep), last_tau = 0;
    if (step > 0) { /* the last reflector acts on the block's columns: block -= x u^H */
        memcpy(u, kept_reflector(c, sweep, step - 1), b * sizeof(scalar));
        last_tau = u[0], u[0] = 1;
        if (last_tau != 0)
            add_columns(FC_PLAIN, 1, (fc_mat){(char *)first, b, b, c->band.ld - 1, c->band.type},
                        u, 1, y);
        axpy(b, last_tau, y, x);
        axpy(b, -1, x, first);
    }
    const scalar tau = make_reflector(b, first);
    memcpy(v, first, b * sizeof(scalar));
    memset(first + 1, 0, (b - 1) * sizeof(scalar));
    v[0] = tau;
    memcpy(kept_reflector(c, sweep, step), v, least(b, order - top) * sizeof(scalar));
    v[0] = 1;
    if (step > 0 && (tau != 0 || last_tau != 0)) {
        /* Column j loses x conj(u[j]) to the last reflector, and then v y[j] to this one. */
        const scalar overlap = short_dot(b, v, x);
        for (ptrdiff_t j = 1; j < b; j++)
            y[j] = mul(conjugate(tau), short_dot(b, v, first + j * (c->band.ld - 1)) -
                                           mul(overlap, conjugate(u[j])));
        for (ptrdiff_t j = 1; j < b; j++) {
            swept_column s = {.a = first + j * (c->band.ld - 1), spread(-conjugate(u[j])),
                              spread(-y[j])};
            for (ptrdiff_t i = 0; i < b; i += WIDTH)
                update(&s, i, load(x + i), load(v + i));
        }
    }
    if (tau != 0)
        reflect_both_sides(c, top, v, tau);
}

/* The eigenvectors are held by rows, in strips of FC_STRIP_VECTORS vectors. The reflectors of one
 * step of successive sweeps overlap in all but a row, and so many are applied in one pass. Their
 * real and imaginary parts make four numbers a row, which with the strip fills twelve registers. */
#define TOGETHER (4 / PARTS)

typedef struct {
    scalar v[FC_WIDEST_BAND + TOGETHER][TOGETHER];
    scalar tau[TOGETHER], overlaps[TOGETHER][TOGETHER];
    ptrdiff_t top, rows; /* it has no rows if it does nothing */
} reflector_group;

INLINE void gather_group(const fc_chase *c, ptrdiff_t sweep, ptrdiff_t step, reflector_group *g)
{
    const ptrdiff_t b = c->width, order = c->reflectors.cols;
    memset(g, 0, sizeof *g);
    g->top = sweep + 1 + step * b;
    for (int s = 0; s < TOGETHER && g->top + s < order; s++) {
        const scalar *kept = kept_reflector(c, sweep + s, step);
        for (ptrdiff_t i = 1; i < least(b, order - g->top - s); i++)
            g->v[s + i][s] = kept[i];
        g->v[s][s] = 1;
        if ((g->tau[s] = kept[0]) != 0)
            g->rows = least(b + TOGETHER - 1, order - g->top);
    }
    for (int s = 0; s < TOGETHER && g->top + s < order; s++)
        for (int t = s + 1; t < TOGETHER && g->top + t < order; t++) {
            const scalar *u = kept_reflector(c, sweep + s, step) + t - s;
            const ptrdiff_t shared = least(b, order - g->top - s) - (t - s);
            g->overlaps[s][t] = conjugate(u[0]) +
                                short_dot(shared - 1, u + 1, kept_reflector(c, sweep + t, step) + 1);
        }
}

/* The last of the group's reflectors acts first. */
INLINE void apply_group(const reflector_group *g, scalar *strip)
{
    enum { VECTORS = FC_STRIP_VECTORS };
    const vec times_i = (vec){PAIRS(-1, 1)};
    const real *v = (const real *)g->v;
    scalar *z = strip + g->top * VECTORS * WIDTH;
    vec w[4][VECTORS] = {0};
    for (ptrdiff_t i = 0; i < g->rows; i++)
        for (int s = 0; s < 4; s++)
            for (int h = 0; h < VECTORS; h++)
                w[s][h] += v[4 * i + s] * load(z + (i * VECTORS + h) * WIDTH);
    for (int s = TOGETHER - 1; s >= 0; s--)
        for (int h = 0; h < VECTORS; h++) {
            vec sum = w[PARTS * s][h]; /* v^H z, less what the reflectors before it have taken */
            if (IS_COMPLEX)
                sum -= times_i * swap_parts(w[PARTS * s + IS_COMPLEX][h]);
            for (int t = s + 1; t < TOGETHER; t++)
                sum = add_product(sum, spread(-g->overlaps[s][t]), w[PARTS * t][h]);
            w[PARTS * s][h] = add_product((vec){0}, spread(g->tau[s]), sum);
            if (IS_COMPLEX)
                w[PARTS * s + IS_COMPLEX][h] = times_i * swap_parts(w[PARTS * s][h]);
        }
    for (ptrdiff_t i = 0; i < g->rows; i++) {
        vec row[VECTORS];
        for (int h = 0; h < VECTORS; h++)
            row[h] = load(z + (i * VECTORS + h) * WIDTH);
        for (int s = 0; s < 4; s++)
            for (int h = 0; h < VECTORS; h++)
                row[h] -= v[4 * i + s] * w[s][h];
        for (int h = 0; h < VECTORS; h++)
            store(z + (i * VECTORS + h) * WIDTH, row[h]);
    }
}

/* Undo the FC_SWEEPS_AT_ONCE sweeps from `sweep` on, in each column of `strips`. They go step by
 * step, so that one step's reflectors and the rows that they act on stay in the first cache. */
static void undo_sweeps(const fc_chase *c, ptrdiff_t sweep, fc_mat strips)
{
    enum { GROUPS = FC_SWEEPS_AT_ONCE / TOGETHER };
    reflector_group groups[GROUPS];
    for (ptrdiff_t step = 0; sweep + 1 + step * c->width < c->reflectors.cols; step++) {
        for (int g = 0; g < GROUPS; g++)
            gather_group(c, sweep + g * TOGETHER, step, groups + g);
        /* The rows that are new to this step are fetched a strip ahead, a share for each group. */
        const ptrdiff_t row = FC_STRIP_VECTORS * WIDTH, share = (c->width / GROUPS + 1) * row;
        const ptrdiff_t fresh = (groups[0].top + FC_SWEEPS_AT_ONCE) * row;
        for (ptrdiff_t j = 0; j < strips.cols; j++)
            for (int g = GROUPS - 1; g >= 0; g--) {
                const ptrdiff_t stop = least(fresh + (g + 1) * share, strips.rows);
                for (ptrdiff_t i = fresh + g * share; i < stop; i += 64 / sizeof(scalar))
                    __builtin_prefetch(column(strips, least(j + 1, strips.cols - 1)) + i);
                if (groups[g].rows > 0)
                    apply_group(groups + g, column(strips, j));
            }
    }
}

/* Copy z into strips, or back. */
static void exchange_strips(int back, fc_mat z, fc_mat strips)
{
    const ptrdiff_t across = FC_STRIP_VECTORS * WIDTH;
    for (ptrdiff_t j = 0; j < strips.cols; j++)
        for (ptrdiff_t i = 0; i < z.rows; i++)
            for (ptrdiff_t k = 0; k < across; k++) {
                scalar *entry = column(strips, j) + i * across + k;
                if (j * across + k >= z.cols)
                    *entry = 0;
                else if (back)
                    column(z, j * across + k)[i] = *entry;
                else
                    *entry = column(z, j * across + k)[i];
            }
}
