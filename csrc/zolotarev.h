/* Zolotarev's best rational approximation of type (2r + 1, 2r) to the sign function on
 * [-1, -l] and [l, 1]:
 *
 *     Z(x) = scale * (x + sum_j weight[j] * x / (x^2 + pole[j])).
 */
#ifndef FASTCSD_ZOLOTAREV_H
#define FASTCSD_ZOLOTAREV_H

/* Two steps of this degree reach double precision from l = 1e-16. */
#define FC_MAX_DEGREE 8

typedef struct {
    int degree;
    double pole[FC_MAX_DEGREE];   /* c_1, c_3, ... */
    double zero[FC_MAX_DEGREE];   /* c_2, c_4, ... */
    double weight[FC_MAX_DEGREE]; /* a_j */
    double scale;                 /* M, which makes Z(1) = 1 */
    double image;                 /* Z(l), the next step's l */
} fc_zolotarev;

/* For 0 < l <= 1 and 1 <= degree <= FC_MAX_DEGREE. */
fc_zolotarev fc_zolotarev_function(double l, int degree);

/* The least degree at which `steps` steps take l to within `tolerance` of 1, or
 * FC_MAX_DEGREE if none does. */
int fc_zolotarev_degree(double l, int steps, double tolerance);

/* The function of type (2 count - 1, 2 count), which is the sum of weight[j] x / (x^2 + shift[j]^2),
 * for any count; and the least count at which it is within `tolerance` of 1 on [l, 1]. */
void fc_zolotarev_terms(double l, int count, double *shifts, double *weights);
int fc_zolotarev_count(double l, double tolerance);

#endif
