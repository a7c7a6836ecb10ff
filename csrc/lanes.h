/* Small problems side by side, one in each lane of a vector.
 *
 * No branch depends on one lane, and a lane that has converged is left exactly as it is. So a
 * result depends neither on its neighbours nor on its place. A lane that needs more care, such
 * as one whose input is not quite unitary, is declined and takes the ordinary road. */
#ifndef FASTCSD_LANES_H
#define FASTCSD_LANES_H

#include "matrix.h"

#define FC_MAX_LANES 16
#define FC_MAX_INPUTS 3
#define FC_MAX_OUTPUTS 6
/* The largest order of a block. Beyond it Jacobi's method takes too many flops. */
#define FC_LANE_ORDER 8
/* The same for a lone matrix, which leaves all lanes but one idle; and for the halves of one,
 * which small/csd.c could take. */
#define FC_LONE_ORDER 5
#define FC_LONE_HALF 3
/* The most rows of a thin matrix. With more, the ordinary road's vectors are full too. */
#define FC_THIN_ROWS 128
/* The most entries of a lone one. */
#define FC_LONE_ENTRIES 48

/* A solver's scratch: so many blocks of order n, with two of the widest vectors for an entry. */
#define FC_LANE_BLOCKS 9
#define FC_LANE_ROOM(n) (FC_LANE_BLOCKS * 128 * (n) * (n))
/* The same for two thin matrices. */
#define FC_THIN_ROOM(m, n) (FC_LANE_ROOM(n) + 2 * 128 * (m) * (n))

/* One argument's slices. Steps are in bytes. */
typedef struct {
    ptrdiff_t row_step, col_step;
    const char *slices[FC_MAX_LANES];
} fc_lane_input;

/* Slices of one shape. Of `outputs` only the shapes are read. `work` is aligned to 64 bytes. */
typedef struct {
    int count, output_count;
    void *work;
    const fc_mat *outputs;
    fc_lane_input inputs[FC_MAX_INPUTS];
    char *places[FC_MAX_OUTPUTS][FC_MAX_LANES];
} fc_bunch;

/* Solve the slices, and return a bit for each that was not declined. */
typedef unsigned (*fc_lane_solver)(const fc_bunch *bunch, int options);

enum { FC_SWAP_SIGN = 1 };
enum { FC_LEFT = 1, FC_PROPER = 2, FC_FULL_RANK = 4 };
enum { FC_UPPER = 1, FC_HERMITIAN = 2 };

typedef struct {
    int width;
    fc_lane_solver csd;         /* equal halves: u1, u2, theta, v1h, v2h and perhaps a zeroed CS */
    fc_lane_solver polar;       /* square: u and p */
    fc_lane_solver demultiplex; /* two complex inputs: v, phi and w */
    fc_lane_solver eigh;        /* w, and v unless that has no columns */
    fc_lane_solver thin_polar;  /* tall or wide: u, and the small p unless that is empty */
    fc_lane_solver thin_angles; /* two tall inputs: theta, ascending */
} fc_lanes;

const fc_lanes *fc_find_lanes(int kind, fc_isa most);

#endif
