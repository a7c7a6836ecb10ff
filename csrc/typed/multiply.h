/* The matrix product where BLAS is the wrong tool: tiny, one-column or sparse factors. */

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
    if (beta == 0)
        for (ptrdiff_t j = 0; j < c.cols; j++)
            memset(column(c, j), 0, c.rows * sizeof(scalar));
    else if (beta != 1)
        combine(beta, c, 0, c);
    for (ptrdiff_t j = 0; j < b.cols; j++)
        for (ptrdiff_t i = 0; i < b.rows; i++) {
            const scalar x = column(b, j)[i];
            if (x == 0)
                continue;
            if (opb == FC_PLAIN)
                axpy(c.rows, (real)alpha * x, column(a, i), column(c, j));
            else
                axpy(c.rows, (real)alpha * conjugate(x), column(a, j), column(c, i));
        }
}
