/* One dtype's lane solvers for one instruction set, compiled as typed/table.c is. */
#include "lanes.h"
#include "typed/scalar.h"
#include "typed/split_numbers.h"

#include "matrices.h"

#include "csd.h"
#include "polar.h"

const fc_lanes FC_LANES_TABLE = {LANES, csd, polar};
