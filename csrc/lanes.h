/* Small problems side by side, one in each lane of a vector.
 *
 * No branch depends on one lane, and a lane that has converged is left exactly as it is. So a
 * result depends neither on its neighbours nor on its place. A lane that needs more care, such
 * as one with repeated angles or bad input, is declined and takes the ordinary road. */
#ifndef FASTCSD_LANES_H
#define FASTCSD_LANES_H

#include "matrix.h"

#define FC_MAX_LANES 16
#define FC_MAX_OUTPUTS 6
/* The largest order of a block. Beyond it Jacobi's method takes too many flops. */
#define FC_LANE_ORDER 8
/* The same for a lone matrix, which leaves all lanes but one idle; and for the halves of one,
 * which small/csd.c could take. */
#define FC_LONE_ORDER 5
#define FC_LONE_HALF 3

/* Slices of one shape. Steps are in bytes; of `outputs` only the shapes are read. */
typedef struct {
    int count, output_count;
    ptrdiff_t row_step, col_step;
    const char *inputs[FC_MAX_LANES];
    const fc_mat *outputs;
    char *places[FC_MAX_OUTPUTS][FC_MAX_LANES];
} fc_bunch;

/* Solve the slices, and return a bit for each that was not declined. */
typedef unsigned (*fc_lane_solver)(const fc_bunch *bunch, int options);

enum { FC_SWAP_SIGN = 1 };
enum { FC_LEFT = 1, FC_PROPER = 2 };

typedef struct {
    int width;
    fc_lane_solver csd;   /* equal halves: u1, u2, theta, v1h, v2h and perhaps a zeroed CS */
    fc_lane_solver polar; /* square: u and p */
} fc_lanes;

const fc_lanes *fc_find_lanes(int kind, fc_isa most);

#endif
