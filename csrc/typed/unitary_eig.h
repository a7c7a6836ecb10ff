/* The last step of the eigendecomposition of a unitary matrix. */

/* For t = v^H n v, nearly diagonal, with unitary n: make it the first-order correction 2 k with
 * which v (I - k) holds n's eigenvectors. Pairs within one cluster are left alone. Return the
 * squares of t's entries that were dealt with. */
static double eigenvector_correction(fc_mat t, fc_mat values, const ptrdiff_t *cluster_ends,
                                     ptrdiff_t left, ptrdiff_t right)
{
    const scalar *lambda = column(values, 0);
    double squares = 0;
    for (ptrdiff_t j = left; j < right; j++) {
        scalar *x = column(t, j);
        for (ptrdiff_t i = j; i < cluster_ends[j]; i++)
            x[i] = column(t, i)[j] = 0;
        for (ptrdiff_t i = cluster_ends[j]; i < t.rows; i++) {
            const scalar mirrored = column(t, i)[j], inverse = reciprocal(lambda[i] - lambda[j]);
            squares += squared(x[i]) + squared(mirrored);
            x[i] = mul(x[i], inverse) + conjugate(mul(mirrored, inverse));
            column(t, i)[j] = -conjugate(x[i]);
        }
    }
    return squares;
}
