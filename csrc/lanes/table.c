/* One dtype's lane solvers for one instruction set, compiled as typed/table.c is. */
#include "angles.h"
#include "bounds.h"
#include "lanes.h"
#include "typed/scalar.h"
#include "typed/split_numbers.h"

#include "matrices.h"

#include "jacobi.h"
#include "normal_form.h"

#include "csd.h"
#include "demultiplex.h"
#include "eigh.h"
#include "polar.h"
#include "thin.h"

const fc_lanes FC_LANES_TABLE = {
    LANES, csd, polar, IS_COMPLEX ? demultiplex : NULL, eigh, thin_polar, thin_angles,
};
