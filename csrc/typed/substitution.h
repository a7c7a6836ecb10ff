/* Solving with an upper triangle r, where there is too little work for a call of BLAS. */

/* y / x, for an x whose square may be out of range. */
INLINE scalar quotient(scalar y, scalar x)
{
    if (im(x) == 0)
        return y / re(x);
    const real length = (real)hypot(re(x), im(x));
    return mul(y / length, conjugate(x) / length);
}

/* b = op(r)^-1 b */
static void substitute(fc_op op, fc_mat r, fc_mat b)
{
    for (ptrdiff_t step = 0; step < r.cols; step++) {
        const ptrdiff_t k = op == FC_CONJ ? step : r.cols - 1 - step;
        const scalar *above = column(r, k);
        for (ptrdiff_t j = 0; j < b.cols; j++) {
            scalar *x = column(b, j);
            if (op == FC_CONJ) {
                x[k] = quotient(x[k] - dot(k, above, x), conjugate(above[k]));
            } else {
                x[k] = quotient(x[k], above[k]);
                axpy(k, -x[k], above, x);
            }
        }
    }
}
