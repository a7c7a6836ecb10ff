/* Step 1 of the normal form: angles that differ only by rounding become equal. */
#ifndef FASTCSD_ANGLES_H
#define FASTCSD_ANGLES_H

#include <stddef.h>

#define FC_RIGHT_ANGLE 1.57079632679489661923

/* How many angles are 0, and how many pi/2. */
typedef struct {
    ptrdiff_t zero, right;
} fc_ends;

/* Make runs of close ascending angles equal, in groups at most twice the tolerance wide. */
static inline void fc_merge_angles(double *theta, ptrdiff_t count, double tolerance)
{
    for (ptrdiff_t first = 0, j = 1; j <= count; j++)
        if (j == count || theta[j] - theta[j - 1] > tolerance ||
            theta[j] - theta[first] > 2 * tolerance) {
            const double middle = (theta[first] + theta[j - 1]) / 2;
            while (first < j)
                theta[first++] = middle;
        }
}

/* The same for angles in [0, pi/2], where those next to an end move there. */
static inline fc_ends fc_settle_angles(double *theta, ptrdiff_t count, double tolerance)
{
    fc_ends ends = {0, 0};
    while (ends.zero < count && theta[ends.zero] < tolerance)
        theta[ends.zero++] = 0;
    while (ends.right < count && theta[count - 1 - ends.right] > FC_RIGHT_ANGLE - tolerance)
        theta[count - ++ends.right] = FC_RIGHT_ANGLE;
    fc_merge_angles(theta + ends.zero, count - ends.zero - ends.right, tolerance);
    return ends;
}

#endif
