/* The split route for one small matrix with equal halves, in normal form but for its last step.
 *
 * At these orders the general route spends most of its time between kernels. Here nothing is
 * divided among threads, and every column is a few whole vectors. The build compiles this file as
 * it does typed/table.c. */
#include "angles.h"
#include "typed/scalar.h"
#include "typed/split_numbers.h"

#include "matrices.h"

#include "bases.h"
#include "eig.h"

/* An eigenvalue below this many u times the largest may be nothing but rounding error. */
#define NOISE 1000
/* Columns with a joint norm below this many u need no rotation: their angles will be at an end. */
#define NEGLIGIBLE 6

/* The eigenpairs of sign y^H y, found about their mean. The values are those of y^H y. */
static int gram_vectors(matrix y, real sign, double *squares, scratch *room, matrix *v)
{
    const real mean = squared_length(y.cols * y.height, y.blocks, 0) / (real)y.cols;
    if (mean * (real)y.cols < NEGLIGIBLE * NEGLIGIBLE * ROUNDOFF * ROUNDOFF) {
        clear(*v = shaped(v->blocks, y.cols, y.cols));
        FOR(j, y.cols) {
            *entry(column_of(*v, j), j) = 1;
            squares[j] = 0;
        }
        return 1;
    }
    *v = gram(y, mean, room->first, v->blocks);
    const real unit = (real)ldexp(sign, 2 - ilogb(mean));
    scale_column(v->height * v->cols, unit, v->blocks);
    if (!eigenvectors(*v, 2 * ROUNDOFF * mean * sign * unit, squares, room))
        return 0;
    FOR(j, y.cols)
        squares[j] = squares[j] / unit + mean;
    return 1;
}

static int count_below(double bound, int n, const double *values)
{
    int count = 0;
    FOR(j, n)
        count += values[j] < bound;
    return count;
}

/* How many eigenvalues of a Gram matrix belong to columns that it does not resolve. */
static int unresolved(int n, const double *squares, double top)
{
    const double share = FC_RESOLVED * FC_RESOLVED * top;
    return count_below(top * (share > NOISE * ROUNDOFF ? share : NOISE * ROUNDOFF), n, squares);
}

/* Rotate the `count` columns of v that a shortens most until their images are orthogonal. They
 * come first if the sign is positive, and else last. */
static int resolve_end(matrix a, real sign, int count, matrix v, scratch *room, number *spare)
{
    double squares[FC_SMALL_HALF];
    while (count > 1) {
        const matrix end = some_columns(v, sign > 0 ? 0 : v.cols - count, count);
        matrix rotation = {.blocks = spare};
        if (!gram_vectors(product(FC_FULL, a, end, room->second), sign, squares, room, &rotation))
            return 0;
        const double top = squares[sign > 0 ? count - 1 : 0];
        if (!(top > 0))
            break;
        multiply_right(end, rotation, room->first);
        count = unresolved(count, squares, top);
    }
    return 1;
}

/* V1 by ascending angle, with positive pivots. */
static int right_vectors(matrix a1, matrix a2, scratch *room, number *spare, matrix *v)
{
    const int n = a1.cols;
    double squares[FC_SMALL_HALF];
    if (!gram_vectors(a2, 1, squares, room, v))
        return 0;
    const int low = unresolved(n, squares, squares[n - 1]);
    const int high = n - count_below(1 - FC_RESOLVED * FC_RESOLVED, n, squares);
    if (!resolve_end(a2, 1, low, *v, room, spare) || !resolve_end(a1, -1, high, *v, room, spare))
        return 0;
    if (!orthonormalize(FC_FULL, *v, room))
        return 0;
    FOR(j, n)
        fix_phase(v->height, column_of(*v, j));
    return 1;
}

static void reverse_columns(matrix a)
{
    FOR(j, a.cols / 2)
        swap_columns(a, j, a.cols - 1 - j);
}

/* Whether v's columns are coordinate vectors, whose rows then become the keys. */
static int are_coordinates(matrix v, double *keys)
{
    FOR(j, v.cols) {
        int i = 0;
        while (i < v.rows && get(entry(column_of(v, j), i)) == 0)
            i++;
        if (i == v.rows || *entry(column_of(v, j), i) != 1)
            return 0;
        keys[j] = i;
        while (++i < v.rows)
            if (get(entry(column_of(v, j), i)) != 0)
                return 0;
    }
    return 1;
}

/* Give each group of equal angles its echelon basis in V1, which is first. U1 and U2 follow. */
static int settle_groups(const double *theta, const matrix tied[3], scratch *room, number *spare)
{
    double keys[FC_SMALL_HALF];
    for (int first = 0, end = 1; first < tied[0].cols; first = end++) {
        while (end < tied[0].cols && theta[end] == theta[first])
            end++;
        if (end == first + 1)
            continue;
        const matrix q = shaped(spare, end - first, end - first);
        matrix group[3];
        FOR(k, 3)
            group[k] = some_columns(tied[k], first, q.cols);
        if (are_coordinates(group[0], keys)) {
            sort_columns(q.cols, keys, group, 3);
            continue;
        }
        if (!pivoted_basis(group[0], q, 0, room))
            return 0;
        FOR(k, 3)
            multiply_right(group[k], q, room->first);
    }
    return 1;
}

/* Fill the `count` open columns of u, which are its last, or else its first, so that h u has an
 * echelon basis there. */
static int complete_end(matrix h, matrix u, int count, int are_last, scratch *room)
{
    if (count == 0)
        return 1;
    if (!are_last)
        reverse_columns(u);
    if (!pivoted_basis(h, u, u.cols - count, room))
        return 0;
    if (!are_last) {
        reverse_columns(some_columns(u, u.cols - count, count));
        reverse_columns(u);
    }
    return 1;
}

int FC_SMALL_CSD(fc_mat x, double given_sign, const fc_mat factors[4], double *theta, void *work,
                 int sweeps)
{
    const int n = (int)x.rows / 2, size = n * shaped(NULL, n, n).height;
    const real sign = (real)given_sign;
    number *blocks = work;
    assert(n <= FC_SMALL_HALF && x.rows == 2 * n);
    scratch room = {blocks, blocks + size, {(char *)(blocks + 6 * size), .type = x.type->float64},
                    sweeps};
    const matrix a1 = unpack(fc_block(x, 0, 0, n, n), blocks + 2 * size);
    const matrix a2 = unpack(fc_block(x, n, 0, n, n), blocks + 3 * size);
    matrix v1 = {.blocks = blocks + 4 * size};
    if (!right_vectors(a1, a2, &room, blocks + 5 * size, &v1))
        return 0;

    double cosines[FC_SMALL_HALF], sines[FC_SMALL_HALF]; /* the sines from the last angle on */
    const matrix u1 = product(FC_FULL, a1, v1, blocks + 5 * size);
    const matrix u2 = product(FC_FULL, a2, v1, a1.blocks);
    number *spare = a2.blocks;
    if (sign < 0)
        scale_column(size, -1, u2.blocks);
    reverse_columns(u2);
    if (!ordered_basis(u1, cosines, &room) || !ordered_basis(u2, sines, &room))
        return 0;
    reverse_columns(u2);
    FOR(j, n)
        theta[j] = atan(sines[n - 1 - j] / cosines[j]);

    const matrix tied[3] = {v1, u1, u2};
    sort_columns(n, theta, tied, 3);
    const fc_ends ends = fc_settle_angles(theta, n, FC_ROUNDING * ROUNDOFF);
    if (!settle_groups(theta, tied, &room, spare))
        return 0;
    pack(FC_CONJ, v1, factors[2]);

    /* Each column of V2 comes from the block in which it is longer. */
    const matrix v2 = v1;
    const int low = count_below(FC_RIGHT_ANGLE / 2, n, theta);
    if (low > 0) {
        const matrix h22 = adjoint(unpack(fc_block(x, n, n, n, n), room.first), spare);
        if (!complete_end(h22, u2, (int)ends.zero, 0, &room))
            return 0;
        product(FC_FULL, h22, some_columns(u2, 0, low), v2.blocks);
    }
    if (low < n) {
        const matrix h12 = adjoint(unpack(fc_block(x, 0, n, n, n), room.first), spare);
        scale_column(size, -sign, h12.blocks);
        if (!complete_end(h12, u1, (int)ends.right, 1, &room))
            return 0;
        product(FC_FULL, h12, some_columns(u1, low, n - low), column_of(v2, low));
    }
    FOR(j, n)
        scale_column(v2.height, (real)(1 / sqrt(squared_length(v2.height, column_of(v2, j), 0))),
                     column_of(v2, j));
    if (!orthonormalize(FC_FULL, v2, &room))
        return 0;
    pack(FC_PLAIN, u1, factors[0]);
    pack(FC_PLAIN, u2, factors[1]);
    pack(FC_CONJ, v2, factors[3]);
    return 1;
}
