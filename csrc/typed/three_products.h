/* A complex product from three real ones: with t1 = Re a Re b, t2 = Im a Im b and
 * t3 = (Re a + Im a)(Re b + Im b), it is t1 - t2 + i (t3 - t1 - t2). */

/* The real part, the imaginary part and their sum, of a or of its conjugate. */
static void split_parts(fc_op op, fc_mat a, const fc_mat parts[3])
{
    const real sign = op == FC_CONJ ? -1 : 1;
    for (ptrdiff_t j = 0; j < a.cols; j++) {
        const real *restrict x = reals(a, j);
        real *restrict first = (real *)parts[0].data + j * parts[0].ld;
        real *restrict second = (real *)parts[1].data + j * parts[1].ld;
        real *restrict sum = (real *)parts[2].data + j * parts[2].ld;
        for (ptrdiff_t i = 0; i < a.rows; i++) {
            first[i] = x[PARTS * i];
            second[i] = sign * x[PARTS * i + IS_COMPLEX];
            sum[i] = first[i] + second[i];
        }
    }
}

/* c = alpha (the product) + beta c; c is not read if beta is 0. */
static void join_products(double alpha, const fc_mat t[3], double beta, fc_mat c)
{
    const real s = (real)alpha, weight = (real)beta;
    for (ptrdiff_t j = 0; j < c.cols; j++) {
        const real *restrict first = (real *)t[0].data + j * t[0].ld;
        const real *restrict second = (real *)t[1].data + j * t[1].ld;
        const real *restrict third = (real *)t[2].data + j * t[2].ld;
        real *restrict y = reals(c, j);
        if (beta == 0)
            memset(y, 0, c.rows * sizeof(scalar));
        for (ptrdiff_t i = 0; i < c.rows; i++) {
            const real across = third[i] - (first[i] + second[i]);
            y[PARTS * i] = s * (first[i] - second[i]) + weight * y[PARTS * i];
            y[PARTS * i + IS_COMPLEX] = s * across + weight * y[PARTS * i + IS_COMPLEX];
        }
    }
}
