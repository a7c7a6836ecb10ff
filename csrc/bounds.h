/* The bounds of docs/accuracy.md for a matrix with so many rows, in units of the roundoff. */
#ifndef FASTCSD_BOUNDS_H
#define FASTCSD_BOUNDS_H

#include <math.h>

static inline double fc_orthogonality_bound(double rows) { return 18 + 1.5 * sqrt(rows); }
static inline double fc_residual_bound(double rows) { return 40 + 3 * sqrt(rows); }

#endif
