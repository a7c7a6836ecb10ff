#include "zolotarev.h"

#include <float.h>
#include <math.h>

#define PI 3.14159265358979323846

/* Landen's transformation does not move a modulus of exactly 1. An interval this narrow
 * is mapped to 1 by one step of any degree. */
#define NARROWEST (1 - 0x1p-30)

/* Moduli fall quadratically, so even NARROWEST underflows well within this many. */
#define MAX_LANDEN_STEPS 24

/* K(l'), the complete elliptic integral at the complementary modulus, by the AGM. */
static double complementary_period(double l)
{
    double arithmetic = 1, geometric = l;
    while (arithmetic - geometric > DBL_EPSILON * arithmetic) {
        const double mean = (arithmetic + geometric) / 2;
        geometric = sqrt(arithmetic * geometric);
        arithmetic = mean;
    }
    return PI / (arithmetic + geometric);
}

/* sc(v; l') for v <= K(l') / 2. It works from l, as 1 - l^2 would round l away:
 * sc(v; l') = -i sn(iv; l), and Landen's transformation takes that sn to a sinh. */
static double complementary_sc(double v, double l)
{
    double modulus[MAX_LANDEN_STEPS], k = l;
    int steps = 0;
    do {
        k /= 1 + sqrt((1 - k) * (1 + k));
        modulus[steps++] = k *= k;
        v /= 1 + k;
    } while (k > DBL_EPSILON * l && steps < MAX_LANDEN_STEPS);
    double t = sinh(v);
    while (steps--)
        t = (1 + modulus[steps]) * t / (1 - modulus[steps] * t * t);
    return t;
}

fc_zolotarev fc_zolotarev_function(double l, int degree)
{
    l = fmin(l, NARROWEST);
    const double period = complementary_period(l);
    double c[2 * FC_MAX_DEGREE];
    for (int i = 0; i < degree; i++) {
        const double sc = complementary_sc((i + 1) * period / (2 * degree + 1), l);
        c[i] = (l * sc) * (l * sc);
        c[2 * degree - 1 - i] = 1 / (sc * sc);
    }

    fc_zolotarev z = {.degree = degree, .scale = 1, .image = l};
    for (int j = 0; j < degree; j++) {
        const double pole = z.pole[j] = c[2 * j], zero = z.zero[j] = c[2 * j + 1];
        z.weight[j] = zero - pole;
        for (int k = 0; k < degree; k++)
            if (k != j)
                z.weight[j] *= (pole - c[2 * k + 1]) / (pole - c[2 * k]);
        z.scale *= (1 + pole) / (1 + zero);
        z.image *= (l * l + zero) / (l * l + pole);
    }
    z.image = fmin(z.image * z.scale, 1);
    return z;
}

/* A step of degree r raises the nome q = exp(-pi K(l) / K(l')) to the power 2 r + 1, and l is about
 * 1 - 8 q once it is near 1. A computed `image` would not do: it errs by as much as the tolerance. */
int fc_zolotarev_degree(double l, int steps, double tolerance)
{
    l = fmin(l, NARROWEST);
    const double ratio = complementary_period(l) / complementary_period(sqrt((1 - l) * (1 + l)));
    const double power = pow(log(8 / tolerance) * ratio / PI, 1.0 / steps);
    return (int)fmin(fmax(ceil((power - 1) / 2), 1), FC_MAX_DEGREE);
}

/* sign(x) is 2 / pi times the integral of x / (x^2 + s^2) over s > 0. With s = l sc(v; l'), the
 * midpoint rule in v gives Zolotarev's function (Hale, Higham and Trefethen, "Computing A^alpha,
 * log(A), and related matrix functions by contour integrals"). Here ds/dv is the root below. */
void fc_zolotarev_terms(double l, int count, double *shifts, double *weights)
{
    l = fmin(l, NARROWEST);
    const double step = complementary_period(l) / count;
    for (int j = 0; 2 * j < count; j++) {
        const double sc = complementary_sc((j + 0.5) * step, l);
        shifts[count - 1 - j] = 1 / sc;
        shifts[j] = l * sc;
    }
    for (int j = 0; j < count; j++) {
        const double square = shifts[j] * shifts[j];
        weights[j] = 2 / PI * step * sqrt((l * l + square) * (1 + square));
    }
}

int fc_zolotarev_count(double l, double tolerance)
{
    return (int)ceil(log(4 / l) * log(4 / tolerance) / (PI * PI));
}
