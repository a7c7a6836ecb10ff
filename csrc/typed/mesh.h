/* Zeroing a matrix's lower triangle, one diagonal at a time, by rotations of neighbouring columns.
 *
 * Rotation j of sweep d zeroes the entry in column d - j of row j from the bottom, against the
 * entry to its right. The next rotation goes on with the column that this one leaves, so a strip
 * of rows carries that column through the sweep in registers. Rows are numbered from the bottom
 * here, which makes row j the one that determines rotation j. */

#define STRIP (FC_MESH_VECTORS * WIDTH)

/* Column j of the strip that has this row, from the strip's first row on. */
INLINE scalar *strip_column(const fc_mesh *m, ptrdiff_t row, ptrdiff_t j)
{
    return column(m->strips, row / STRIP * m->cols + j);
}

/* The cosine and the sine of each rotation of a sweep. */
INLINE scalar *turns_of(const fc_mesh *m, ptrdiff_t sweep)
{
    return (scalar *)m->turns + 2 * fc_rotations_before(m->rows, sweep);
}

/* One vector of the carried column x, and of its neighbour y. Store c x + conj(s) y in x's place,
 * and return c y - s x, which is carried on. */
INLINE vec pass_on(vec x, const scalar pair[2], scalar *place)
{
    const vec y = load(place - STRIP);
    const real c = re(pair[0]);
    const scalar s = pair[1];
    store(place, add_product(c * x, spread(conjugate(s)), y));
    return add_product(c * y, spread(-s), x);
}

/* Apply a sweep's rotations from `first` up to `stop` to the strip that has this row. */
static void apply_sweep(const fc_mesh *m, ptrdiff_t sweep, ptrdiff_t first, ptrdiff_t stop,
                        ptrdiff_t row)
{
    const scalar *turns = turns_of(m, sweep);
    scalar *x = strip_column(m, row, sweep + 1 - first);
    vec carried[FC_MESH_VECTORS];
    for (int v = 0; v < FC_MESH_VECTORS; v++)
        carried[v] = load(x + v * WIDTH);
    for (ptrdiff_t j = first; j < stop; j++, x -= STRIP) {
        const scalar pair[2] = {turns[2 * j], turns[2 * j + 1]};
        for (int v = 0; v < FC_MESH_VECTORS; v++)
            carried[v] = pass_on(carried[v], pair, x + v * WIDTH);
    }
    for (int v = 0; v < FC_MESH_VECTORS; v++)
        store(x + v * WIDTH, carried[v]);
}

/* The rotation that zeroes y against x; or the identity, if y is small enough to be left. */
INLINE void choose_turn(fc_mesh *m, scalar x, scalar y, scalar *pair)
{
    const double kept = squared(x), removed = squared(y);
    if (removed <= m->threshold * m->threshold) {
        m->left_squares += removed;
        m->largest_square = removed > m->largest_square ? removed : m->largest_square;
        pair[0] = 1, pair[1] = 0;
    } else if (kept < EPSILON * EPSILON / 64 * removed) {
        /* Any phase will do. Signs that look random keep the errors of the stored pi/2 from
         * adding up. */
        m->signs = m->signs * 1664525 + 1013904223;
        pair[0] = 0, pair[1] = m->signs >> 31 ? -1 : 1;
    } else {
        const double weight = 1 / sqrt(kept * (kept + removed));
        pair[0] = (real)(weight * kept);
        pair[1] = make((real)(weight * ((double)re(y) * re(x) + (double)im(y) * im(x))),
                       (real)(weight * ((double)im(y) * re(x) - (double)re(y) * im(x))));
    }
}

/* Find and apply a sweep's rotations from `row`, where a strip starts, up to `stop`. That strip has
 * had the earlier ones. */
static void find_sweep(fc_mesh *m, ptrdiff_t sweep, ptrdiff_t row, ptrdiff_t stop)
{
    scalar *turns = turns_of(m, sweep);
    for (ptrdiff_t j = row; j < least(row + STRIP, stop); j++) {
        scalar *x = strip_column(m, row, sweep + 1 - j);
        scalar pair[2];
        choose_turn(m, x[j - row], x[j - row - STRIP], pair);
        memcpy(turns + 2 * j, pair, sizeof pair);
        for (ptrdiff_t i = (j - row) / WIDTH * WIDTH; i < STRIP; i += WIDTH)
            store(x - STRIP + i, pass_on(load(x + i), pair, x + i));
    }
}

/* Copy what a sweep has changed in a strip, but for its zeros, to the mesh of the matrix's mirror
 * image in its antidiagonal. With rows numbered from the bottom, that is a plain transpose. */
static void copy_to_image(const fc_mesh *m, ptrdiff_t sweep, ptrdiff_t row, const fc_mesh *image)
{
    const ptrdiff_t height = least(STRIP, m->rows - row), zeros = sweep + 2 - row - height;
    for (ptrdiff_t j = zeros > 0 ? zeros : 0; j <= sweep + 1; j++) {
        const scalar *from = strip_column(m, row, j);
        scalar *to = strip_column(image, j, row) + j % STRIP;
        if (height == STRIP)
            for (ptrdiff_t i = 0; i < STRIP; i++)
                memcpy(to + i * STRIP, from + i, sizeof(scalar));
        else
            for (ptrdiff_t i = 0; i < height; i++)
                memcpy(to + i * STRIP, from + i, sizeof(scalar));
    }
}

/* a = a G for each of `count` rotations G in turn. Each has a pair of columns, and four numbers:
 * the cosine and the sine of theta, and those of phi. */
static void apply_rotations(ptrdiff_t count, const ptrdiff_t *pairs, const double *numbers, fc_mat a)
{
    for (; count > 0; count--, pairs += 2, numbers += 4) {
        rotate(PARTS * a.rows, (real)numbers[0], (real)-numbers[1], reals(a, pairs[0]),
               reals(a, pairs[1]));
        if (IS_COMPLEX)
            turn(a.rows, make((real)numbers[2], (real)numbers[3]), column(a, pairs[0]));
    }
}
