/* Unblocked Householder transformations, stored as LAPACK stores them:
 * H = I - tau v v^H, with v below the diagonal and its leading 1 implied. */

/* Overwrite x with a real beta and v, where H^H x = beta e1. Return tau. */
INLINE scalar make_reflector(ptrdiff_t n, scalar *x)
{
    const scalar alpha = x[0];
    const double rest = re(dot(n - 1, x + 1, x + 1));
    if (rest + (double)im(alpha) * im(alpha) < NEGLIGIBLE_SQUARE) {
        x[0] = re(alpha);
        memset(x + 1, 0, (n - 1) * sizeof(scalar));
        return 0;
    }
    const real beta = (real)-copysign(sqrt(squared(alpha) + rest), re(alpha));
    const scalar scale = reciprocal(alpha - beta);
    for (ptrdiff_t i = 1; i < n; i++)
        x[i] = mul(scale, x[i]);
    x[0] = beta;
    return (beta - alpha) / beta;
}

/* Reflect `count` columns at once, which then share the loads of v. */
INLINE void reflect_columns(int count, ptrdiff_t n, const scalar *v, scalar tau, scalar *x,
                            ptrdiff_t ld)
{
    const ptrdiff_t head = 1 + (n - 1) % WIDTH; /* the rest is whole vectors */
    accumulator sums[4] = {0};
    factor weights[4];
    for (ptrdiff_t i = head; i < n; i += WIDTH)
        for (int s = 0; s < count; s++)
            accumulate(sums + s, load(v + i), load(x + s * ld + i));
    for (int s = 0; s < count; s++) {
        scalar *y = x + s * ld, sum = y[0] + reduce(sums[s]);
        for (ptrdiff_t i = 1; i < head; i++)
            sum += mul(conjugate(v[i]), y[i]);
        const scalar weight = -mul(tau, sum);
        weights[s] = spread(weight);
        y[0] += weight;
        for (ptrdiff_t i = 1; i < head; i++)
            y[i] += mul(weight, v[i]);
    }
    for (ptrdiff_t i = head; i < n; i += WIDTH)
        for (int s = 0; s < count; s++)
            store(x + s * ld + i, add_product(load(x + s * ld + i), weights[s], load(v + i)));
}

/* c = (I - tau v v^H) c */
INLINE void apply_reflector(const scalar *v, scalar tau, fc_mat c)
{
    if (tau == 0)
        return;
    ptrdiff_t j = 0;
    for (; j + 4 <= c.cols && c.rows <= RUN / 2; j += 4)
        reflect_columns(4, c.rows, v, tau, column(c, j), c.ld);
    for (; j < c.cols; j++) {
        scalar *x = column(c, j);
        const scalar weight = mul(tau, x[0] + dot(c.rows - 1, v + 1, x + 1));
        x[0] -= weight;
        axpy(c.rows - 1, -weight, v + 1, x + 1);
    }
}

/* a = Q R, as geqr2 leaves it. */
static void householder_qr(fc_mat a, fc_mat tau)
{
    for (ptrdiff_t k = 0; k < tau.rows; k++) {
        scalar *v = column(a, k) + k;
        const scalar t = column(tau, 0)[k] = make_reflector(a.rows - k, v);
        apply_reflector(v, conjugate(t), fc_block(a, k, k + 1, a.rows - k, a.cols - k - 1));
    }
}

/* c = op(Q) c */
static void reflect(fc_op op, fc_mat v, fc_mat tau, fc_mat c)
{
    assert(v.rows == c.rows);
    for (ptrdiff_t step = 0; step < tau.rows; step++) {
        const ptrdiff_t k = op == FC_CONJ ? step : tau.rows - 1 - step;
        const scalar t = column(tau, 0)[k];
        apply_reflector(column(v, k) + k, op == FC_CONJ ? conjugate(t) : t,
                        fc_block(c, k, 0, c.rows - k, c.cols));
    }
}

/* Turn t = v^H v, held in its lower triangle, into the lower triangular T^H of
 * Q = I - v T v^H, by solving with T^-1 = diag(1 / tau) + the strict upper part of v^H v. */
static void block_factor(fc_mat tau, fc_mat t)
{
    for (ptrdiff_t k = t.cols - 1; k >= 0; k--) {
        scalar *x = column(t, k);
        const scalar own = conjugate(column(tau, 0)[k]);
        for (ptrdiff_t j = t.cols - 1; j > k; j--) {
            const scalar weight = -mul(own, x[j]);
            x[j] = 0;
            axpy(t.rows - j, weight, column(t, j) + j, x + j);
        }
        x[k] = own;
        memset(x, 0, k * sizeof(scalar));
    }
}

/* a = q r in place by Gram and Schmidt, twice over, for a few short columns. Return 0 if one of
 * them is left with no length to speak of. */
static int gram_schmidt(fc_mat a, fc_mat r)
{
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        scalar *x = column(a, j), *weights = memset(column(r, j), 0, r.rows * sizeof(scalar));
        for (int pass = 0; pass < 2; pass++)
            for (ptrdiff_t i = 0; i < j; i++) {
                const scalar weight = short_dot(a.rows, column(a, i), x);
                axpy(a.rows, -weight, column(a, i), x);
                weights[i] += weight;
            }
        const double square = re(short_dot(a.rows, x, x)), length = sqrt(square);
        if (!(square > NEGLIGIBLE_SQUARE))
            return 0;
        weights[j] = (real)length;
        combine(1 / length, fc_block(a, 0, j, a.rows, 1), 0, fc_block(a, 0, j, a.rows, 1));
    }
    return 1;
}
