/* The C kernels without Python, so that they can run on a system that is only emulated. */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "lanes.h"
#include "team/system.h"
#include "zolotarev.h"

static const fc_type *type;
static const fc_lanes *lanes;
static int checks, failures;

static void expect(const char *what, int n, double error, double units)
{
    checks++;
    if (!(error <= units * type->roundoff)) {
        failures++;
        printf("%s, kind %d, order %d: %.3g u\n", what, type->kind, n, error / type->roundoff);
    }
}

static fc_mat zeros(const fc_type *kind, int rows, int cols)
{
    fc_mat a = {calloc((size_t)rows * cols + 1, kind->size), rows, cols, rows, kind};
    if (a.data == NULL)
        abort();
    return a;
}

static void *scratch(size_t bytes)
{
    void *work = fc_aligned_alloc(64, bytes);
    if (work == NULL)
        abort();
    return work;
}

static fc_mat noise(int rows, int cols, unsigned seed)
{
    fc_mat a = zeros(type, rows, cols);
    type->fill_random(seed, a);
    return a;
}

static double complex at(fc_op op, fc_mat a, int i, int j)
{
    return op == FC_PLAIN ? fc_get(a, i, j) + I * fc_get_imaginary(a, i, j)
                          : conj(at(FC_PLAIN, a, j, i));
}

/* The largest entry of op(a) diag(weights) op(b) - c, by the definition. */
static double misfit(fc_op opa, fc_op opb, fc_mat a, const double *weights, fc_mat b, fc_mat c)
{
    double worst = 0;
    for (int i = 0; i < c.rows; i++)
        for (int j = 0; j < c.cols; j++) {
            double complex sum = -at(FC_PLAIN, c, i, j);
            for (int k = 0; k < (opa == FC_PLAIN ? a.cols : a.rows); k++)
                sum += at(opa, a, i, k) * (weights ? weights[k] : 1) * at(opb, b, k, j);
            worst = cabs(sum) <= worst ? worst : cabs(sum);
        }
    return worst;
}

static fc_mat identity(int n)
{
    fc_mat a = zeros(type, n, n);
    for (int j = 0; j < n; j++)
        fc_set(a, j, j, 1);
    return a;
}

static fc_mat unitary(int n, unsigned seed)
{
    fc_mat a = noise(n, n, seed), tau = zeros(type, n, 1), q = identity(n);
    type->householder_qr(a, tau);
    type->reflect(FC_PLAIN, a, tau, q);
    return q;
}

static void products(int n)
{
    const fc_op ops[3][2] = {{FC_PLAIN, FC_PLAIN}, {FC_CONJ, FC_PLAIN}, {FC_PLAIN, FC_CONJ}};
    fc_mat a = noise(n, n, 1), b = noise(n, n, 2), c = zeros(type, n, n), q = unitary(n, 3);
    for (int k = 0; k < 3; k++) {
        type->multiply_small(ops[k][0], ops[k][1], 1, a, b, 0, c, FC_FULL);
        expect("multiply_small", n, misfit(ops[k][0], ops[k][1], a, NULL, b, c), 4 * n + 4);
        type->multiply(ops[k][0], ops[k][1], 1, a, b, 0, c);
        expect("multiply", n, misfit(ops[k][0], ops[k][1], a, NULL, b, c), 4 * n + 4);
    }
    expect("Householder's Q", n, misfit(FC_CONJ, FC_PLAIN, q, NULL, q, identity(n)), 30);
}

static void eigenvectors(int n)
{
    const int padded = (n + (int)type->width - 1) / (int)type->width * (int)type->width;
    double d[FC_SMALL_ORDER], e[FC_SMALL_ORDER];
    fc_mat h = noise(n, n, 4), z = identity(n);
    type->mirror(FC_AVERAGE, h, 0, n);
    fc_reduction r = {zeros(type, padded, padded), zeros(type, padded, 4), zeros(type, n - 1, 1),
                      d, e, n, 0, 1, 0};
    type->combine(1, h, 0, fc_block(r.a, 0, 0, n, n));
    for (; r.step < n; r.step++)
        if (type->begin_column(&r)) {
            type->sweep(&r, 0);
            type->end_column(&r);
        }
    const int info = type->tridiagonal_ql(d, e, z, 30 * n);
    type->reflect(FC_PLAIN, fc_block(r.a, 1, 0, n - 1, n - 1), r.tau, fc_block(z, 1, 0, n - 1, n));
    expect("eigenvectors", n, info + misfit(FC_PLAIN, FC_CONJ, z, d, z, h), 20 * n);
}

static double csd_misfit(fc_mat x, const fc_mat factors[4], const double *theta)
{
    const int n = (int)x.rows / 2;
    double worst = 0, middle[FC_SMALL_HALF];
    for (int k = 0; k < 4; k++) {
        const int i = k / 2, j = k % 2;
        for (int t = 0; t < n; t++)
            middle[t] = i == j ? cos(theta[t]) : (i - j) * sin(theta[t]);
        const fc_mat block = fc_block(x, i * n, j * n, n, n);
        const double error = misfit(FC_PLAIN, FC_PLAIN, factors[i], middle, factors[2 + j], block);
        worst = error <= worst ? worst : error;
    }
    return worst;
}

/* A random unitary, or one with repeated and extreme angles: a rotation of two coordinates. */
static fc_mat gate(int m, int is_random)
{
    fc_mat x = is_random ? unitary(m, 5) : identity(m);
    for (int k = 0; k < 4 && !is_random; k++)
        fc_set(x, k % 2 * (m - 1), k / 2 * (m - 1), k == 1 ? 0.8 : k == 2 ? -0.8 : 0.6);
    return x;
}

static void small_csd(fc_mat x)
{
    const int n = (int)x.rows / 2;
    fc_mat factors[4];
    double theta[FC_SMALL_HALF];
    for (int k = 0; k < 4; k++)
        factors[k] = zeros(type, n, n);
    const int declined = !type->small_csd(x, 1, factors, theta, scratch(fc_small_room(x)), 30);
    expect("small csd", n, declined ? 1 : csd_misfit(x, factors, theta), 30);
}

static void in_lanes(fc_mat x)
{
    const int n = (int)x.rows / 2;
    fc_mat out[5];
    const fc_lane_input input = {type->size, x.ld * type->size, {x.data}};
    fc_bunch bunch = {1, 5, scratch(FC_LANE_ROOM(n)), out, {input}, {{0}}};
    for (int i = 0; i < 5; i++) {
        out[i] = i == 2 ? zeros(type->part, n, 1) : zeros(type, n, n);
        bunch.places[i][0] = out[i].data;
    }
    int declined = !lanes->csd(&bunch, 0);
    double theta[FC_LANE_ORDER];
    for (int t = 0; t < n; t++)
        theta[t] = fc_get(out[2], t, 0);
    const fc_mat factors[4] = {out[0], out[1], out[3], out[4]};
    expect("csd", n, declined + csd_misfit(x, factors, theta), 30);

    declined = !lanes->polar(&bunch, 0);
    const fc_mat block = fc_block(x, 0, 0, n, n);
    expect("polar", n, declined + misfit(FC_PLAIN, FC_PLAIN, out[0], NULL, out[1], block), 30);
    expect("polar's u", n, misfit(FC_CONJ, FC_PLAIN, out[0], NULL, out[0], identity(n)), 15);
}

int main(void)
{
    const fc_isa best = fc_best_isa(FC_AVX512);
    for (int k = 0; k < 4 * ((int)best + 1); k++) { /* each dtype on each instruction set */
        type = fc_find_type(k % 4, k / 4);
        lanes = fc_find_lanes(k % 4, k / 4);
        for (int n = 1; n <= FC_SMALL_ORDER; n += 1 + n / 8) {
            products(n);
            eigenvectors(n);
            for (int is_random = 0; is_random < 2; is_random++) {
                if (n <= FC_LANE_ORDER)
                    in_lanes(gate(2 * n, is_random));
                if (n > 1 && n <= FC_SMALL_HALF)
                    small_csd(gate(2 * n, is_random));
            }
        }
    }
    type = fc_find_type(1, best);
    const double image = fc_zolotarev_function(1e-16, FC_MAX_DEGREE).image;
    expect("Zolotarev", 8, 1 - fc_zolotarev_function(image, FC_MAX_DEGREE).image, 20);
    printf("%d passed, %d failed, on %d instruction sets\n", checks - failures, failures, best + 1);
    return failures > 0;
}
