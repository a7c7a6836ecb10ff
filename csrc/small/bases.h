/* Orthonormal bases: from nearly orthogonal columns, and in the normal form. */

/* The second correction is for a short column in single precision. */
#define MAX_CORRECTIONS 2
/* They serve columns whose squares are above this many u. */
#define CORRECTABLE 100

typedef struct {
    number *first, *second;
    fc_mat z;
    int sweeps; /* of the QL iteration, allowed for each eigenvalue */
} scratch;

/* Make q orthonormal by first-order corrections: the least there is, or with FC_UPPER_B one in
 * which later columns give way to earlier. Return 0 if q is too far off. */
static int orthonormalize(fc_shape shape, matrix q, scratch *room)
{
    const int size = q.cols * q.height;
    FOR(step, MAX_CORRECTIONS) {
        const matrix defect = gram(q, 1, room->first, room->second);
        const real square = squared_length(defect.cols * defect.height, defect.blocks, 0);
        if (square < ROUNDOFF * ROUNDOFF / 16)
            return 1;
        FOR(j, shape == FC_UPPER_B ? q.cols : 0) FOR(k, defect.height) {
            const vec weight = choose(from_row(j + 1, k), (vec){0},
                                      choose(from_row(j, k), ONES, 2 * ONES));
            column_of(defect, j)[k] = scaled(weight, column_of(defect, j)[k]);
        }
        const number *change = product(shape, q, defect, room->first).blocks;
        FOR(k, size)
            q.blocks[k] = pair(q.blocks[k].re - (real)0.5 * change[k].re,
                               imag(q.blocks[k]) - (real)0.5 * imag(change[k]));
        if (square < ROUNDOFF / 4)
            return 1;
    }
    return 0;
}

/* Take from x its shares of q's columns, and return the length of what is left. */
static double project_off(matrix q, number *x)
{
    FOR(j, q.cols) {
        const number *y = column_of(q, j);
        number sum = {0};
        FOR(k, q.height)
            sum = plus(sum, conj_of(y[k]), x[k]);
        const number weight = everywhere(make(-total(sum.re), -total(imag(sum))));
        FOR(k, q.height)
            x[k] = plus(x[k], weight, y[k]);
    }
    return sqrt(squared_length(q.height, x, 0));
}

/* Overwrite y, whose columns are orthogonal to rounding and come longest first, with its Q. Give
 * R's diagonal. Columns that the normal form takes for zeros become zero. */
static int ordered_basis(matrix y, double *lengths, scratch *room)
{
    int head = 0;
    FOR(j, y.cols)
        lengths[j] = sqrt(squared_length(y.height, column_of(y, j), 0));
    for (; head < y.cols && lengths[head] * lengths[head] > CORRECTABLE * ROUNDOFF; head++)
        scale_column(y.height, (real)(1 / lengths[head]), column_of(y, head));
    if (head > 0 && !orthonormalize(FC_UPPER_B, some_columns(y, 0, head), room))
        return 0;
    for (int j = head; j < y.cols; j++) {
        FOR(pass, 2)
            lengths[j] = lengths[j] < FC_ROUNDING * ROUNDOFF
                             ? 0 : project_off(some_columns(y, 0, j), column_of(y, j));
        scale_column(y.height, lengths[j] > 0 ? (real)(1 / lengths[j]) : 0, column_of(y, j));
    }
    return 1;
}

/* Sort the keys, and the columns of each matrix with them. Most are in order already. */
static void sort_columns(int n, double *keys, const matrix *matrices, int count)
{
    int is_sorted = 1;
    FOR(j, n - 1)
        is_sorted &= keys[j] <= keys[j + 1];
    FOR(first, is_sorted ? 0 : n - 1) {
        int lowest = first;
        for (int j = first + 1; j < n; j++)
            lowest = keys[j] < keys[lowest] ? j : lowest;
        const double kept = keys[first];
        keys[first] = keys[lowest];
        keys[lowest] = kept;
        FOR(k, lowest == first ? 0 : count)
            swap_columns(matrices[k], first, lowest);
    }
}

/* The first entry of these squares that is long enough beside the longest. */
INLINE int pivot_among(int height, const vec *squares)
{
    vec tops = {0};
    FOR(k, height)
        tops = larger(tops, squares[k]);
    real top = 0;
    FOR(lane, LANES)
        top = tops[lane] > top ? tops[lane] : top;
    int i = 0;
    while (i + 1 < height * LANES &&
           ((const real *)squares)[i] < (real)(FC_LONG_ENOUGH * FC_LONG_ENOUGH) * top)
        i++;
    return i;
}

/* Make x's pivot positive. */
static void fix_phase(int height, number *x)
{
    vec squares[FC_SMALL_HALF / LANES];
    FOR(k, height)
        squares[k] = square_of(x[k]);
    real *pivot = entry(x, pivot_among(height, squares));
    if (im(get(pivot)) == 0 && *pivot > 0)
        return;
    const number phase = everywhere(conjugate(direction(get(pivot))));
    FOR(k, height)
        x[k] = plus((number){0}, phase, x[k]);
    put(pivot, *pivot);
}

/* y += weight x. Gates have many zeros. */
INLINE void add_multiple(int height, scalar weight, const number *x, number *y)
{
    if (weight != 0)
        FOR(k, height)
            y[k] = plus(y[k], everywhere(weight), x[k]);
}

/* Fill q's columns from `known` on, so that h q has an echelon basis there, and q is unitary. That
 * is Gram-Schmidt on the columns of h^H, in the order of the pivots. */
static int pivoted_basis(matrix h, matrix q, int known, scratch *room)
{
    const matrix x = adjoint(h, room->first), open = some_columns(q, known, q.cols - known);
    const matrix image = shaped(room->second, h.rows, q.cols);
    vec squares[FC_SMALL_HALF / LANES] = {0};
    double pivots[FC_SMALL_HALF];
    product(FC_FULL, h, some_columns(q, 0, known), image.blocks);
    clear(some_columns(image, known, open.cols));
    FOR(j, h.cols) FOR(k, h.height)
        squares[k] += square_of(column_of(h, j)[k]) -
                      (j < known ? square_of(column_of(image, j)[k]) : (vec){0});
    for (int j = known; j < q.cols; j++) {
        const int pivot = pivot_among(h.height, squares);
        number *y = column_of(q, j);
        if (pivot >= h.rows)
            return 0;
        pivots[j - known] = pivot;
        memcpy(y, column_of(x, pivot), q.height * sizeof *y);
        FOR(i, j)
            add_multiple(q.height, -conjugate(get(entry(column_of(image, i), pivot))),
                         column_of(q, i), y);
        scale_column(q.height, (real)(1 / sqrt(squared_length(q.height, y, 0))), y);
        FOR(i, j + 1 < q.cols ? h.cols : 0)
            add_multiple(h.height, get(entry(y, i)), column_of(h, i), column_of(image, j));
        FOR(k, h.height)
            squares[k] -= square_of(column_of(image, j)[k]);
    }
    if (!orthonormalize(FC_UPPER_B, q, room))
        return 0;
    sort_columns(open.cols, pivots, &open, 1);
    return 1;
}
