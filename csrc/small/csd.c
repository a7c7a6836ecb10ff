/* The split route for one small matrix with equal halves and distinct angles.
 *
 * At these orders the general route spends most of its time between kernels. Here nothing is
 * divided among threads, and every column is a few whole vectors. Input that needs more care is
 * declined. The build compiles this file as it does typed/table.c. */
#include "typed/scalar.h"
#include "typed/split_numbers.h"

#include "matrices.h"

#include "eig.h"

/* Squared sines closer than this many u, to each other or to 0 or 1, may be merged by the
 * normal form. */
#define DISTINCT 100
/* The second correction is for a short column in single precision. */
#define MAX_CORRECTIONS 2

typedef struct {
    number *first, *second;
    fc_mat z;
} scratch;

/* The eigenpairs of sign y^H y, found about their mean. The values are those of y^H y. */
static int gram_vectors(matrix y, real sign, double *squares, scratch *room, matrix *v)
{
    real mean = 0;
    FOR(j, y.cols)
        mean += squared_length(y.height, column_of(y, j), 0) / (real)y.cols;
    if (!(mean > DISTINCT * ROUNDOFF))
        return 0;
    *v = gram(y, mean, room->first, v->blocks);
    const real unit = (real)ldexp(sign, 2 - ilogb(mean));
    scale_column(v->height * v->cols, unit, v->blocks);
    if (!eigenvectors(*v, squares, room->z, room->first))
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
        const matrix turned = product(FC_FULL, end, rotation, room->first);
        memcpy(end.blocks, turned.blocks, (size_t)count * v.height * sizeof(number));
        const double bound = FC_RESOLVED * squares[sign > 0 ? count - 1 : 0];
        count = count_below(bound * bound, count, squares);
    }
    return 1;
}

/* Make x's pivot positive. */
static void fix_phase(int height, number *x)
{
    vec tops = {0};
    FOR(k, height)
        tops = larger(tops, square_of(x[k]));
    real top = 0;
    FOR(lane, LANES)
        top = tops[lane] > top ? tops[lane] : top;
    int i = 0;
    while (squared(get(entry(x, i))) < FC_LONG_ENOUGH * FC_LONG_ENOUGH * top)
        i++;
    const scalar pivot = get(entry(x, i));
    const number phase = everywhere(conjugate(direction(pivot)));
    FOR(k, height)
        x[k] = plus((number){0}, phase, x[k]);
    put(entry(x, i), *entry(x, i));
}

/* Make q orthonormal by first-order corrections: the least there is, or with FC_UPPER_B one in
 * which later columns give way to earlier. Return 0 if q is too far off. */
static int orthonormalize(fc_shape shape, matrix q, scratch *room)
{
    const int size = q.cols * q.height;
    FOR(step, MAX_CORRECTIONS) {
        const matrix defect = gram(q, 1, room->first, room->second);
        const real square = squared_length(size, defect.blocks, 0);
        FOR(j, shape == FC_UPPER_B ? q.cols : 0) FOR(k, q.height) {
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

static void reverse_columns(matrix a)
{
    FOR(j, a.cols / 2) FOR(k, a.height) {
        const number kept = column_of(a, j)[k];
        column_of(a, j)[k] = column_of(a, a.cols - 1 - j)[k];
        column_of(a, a.cols - 1 - j)[k] = kept;
    }
}

/* Scale y's columns to length 1, times the sign, and give the lengths they had. */
static void make_unit(matrix y, real sign, double *lengths)
{
    FOR(j, y.cols) {
        lengths[j] = sqrt(squared_length(y.height, column_of(y, j), 0));
        scale_column(y.height, (real)(sign / lengths[j]), column_of(y, j));
    }
}

/* V1 in normal form. Return 0 unless the angles are distinct. */
static int right_vectors(matrix a1, matrix a2, scratch *room, number *spare, matrix *v)
{
    const int n = a1.cols;
    double squares[FC_SMALL_HALF];
    if (!gram_vectors(a2, 1, squares, room, v))
        return 0;
    FOR(j, n + 1)
        if (!((j < n ? squares[j] : 1) - (j > 0 ? squares[j - 1] : 0) > DISTINCT * ROUNDOFF))
            return 0;
    const double bound = FC_RESOLVED * squares[n - 1];
    const int low = count_below(bound * bound, n, squares);
    const int high = n - count_below(1 - FC_RESOLVED * FC_RESOLVED, n, squares);
    if (!resolve_end(a2, 1, low, *v, room, spare) || !resolve_end(a1, -1, high, *v, room, spare))
        return 0;
    if (!orthonormalize(FC_FULL, *v, room))
        return 0;
    FOR(j, n)
        fix_phase(v->height, column_of(*v, j));
    return 1;
}

int FC_SMALL_CSD(fc_mat x, double given_sign, const fc_mat factors[4], double *theta, void *work)
{
    const int n = (int)x.rows / 2, size = n * shaped(NULL, n, n).height;
    const real sign = (real)given_sign;
    number *blocks = work;
    assert(n <= FC_SMALL_HALF && x.rows == 2 * n);
    scratch room = {blocks, blocks + size, {(char *)(blocks + 6 * size), .type = x.type->float64}};
    const matrix a1 = unpack(fc_block(x, 0, 0, n, n), blocks + 2 * size);
    const matrix a2 = unpack(fc_block(x, n, 0, n, n), blocks + 3 * size);
    matrix v1 = {.blocks = blocks + 4 * size};
    if (!right_vectors(a1, a2, &room, blocks + 5 * size, &v1))
        return 0;

    double cosines[FC_SMALL_HALF], sines[FC_SMALL_HALF];
    const matrix u1 = product(FC_FULL, a1, v1, blocks + 5 * size);
    const matrix u2 = product(FC_FULL, a2, v1, a1.blocks);
    pack(FC_CONJ, v1, factors[2]);
    make_unit(u1, 1, cosines);
    make_unit(u2, sign, sines);
    reverse_columns(u2);
    if (!orthonormalize(FC_UPPER_B, u1, &room) || !orthonormalize(FC_UPPER_B, u2, &room))
        return 0;
    reverse_columns(u2);
    pack(FC_PLAIN, u1, factors[0]);
    pack(FC_PLAIN, u2, factors[1]);
    int low = 0;
    FOR(j, n) {
        theta[j] = atan(sines[j] / cosines[j]);
        low += sines[j] <= cosines[j];
    }

    /* Each column of V2 comes from the block in which it is longer. */
    const matrix v2 = v1;
    const matrix h22 = adjoint(unpack(fc_block(x, n, n, n, n), room.first), room.second);
    product(FC_FULL, h22, some_columns(u2, 0, low), v2.blocks);
    const matrix h12 = adjoint(unpack(fc_block(x, 0, n, n, n), room.first), room.second);
    product(FC_FULL, h12, some_columns(u1, low, n - low), column_of(v2, low));
    FOR(j, n)
        scale_column(v2.height, (real)(j < low ? 1 / cosines[j] : -sign / sines[j]),
                     column_of(v2, j));
    if (!orthonormalize(FC_FULL, v2, &room))
        return 0;
    pack(FC_CONJ, v2, factors[3]);
    return 1;
}
