/* The bounds of docs/accuracy.md for a matrix with so many rows, in units of the roundoff. */
#ifndef FASTCSD_BOUNDS_H
#define FASTCSD_BOUNDS_H

#include <math.h>

static inline double fc_orthogonality_bound(double rows) { return 18 + 1.5 * sqrt(rows); }
static inline double fc_residual_bound(double rows) { return 40 + 3 * sqrt(rows); }

/* Step 3 of the normal form clears a factor's noise if its norm is below the first of these. If it
 * is not far below, the defect |q^H q - I| must also stay below the second. */
static inline double fc_most_noise(double rows) { return fc_orthogonality_bound(rows) - 9; }
static inline double fc_most_defect(double rows) { return fc_orthogonality_bound(rows) * 2 / 3; }

#endif
