/* One dtype's kernels for one instruction set. The build compiles this file once for
 * each pair, with FC_KIND and the table names defined. */
#include "angles.h"
#include "scalar.h"

#include "elementwise.h"
#include "householder.h"
#include "substitution.h"
#include "monomial.h"
#include "multiply.h"
#include "three_products.h"
#include "normal_form.h"
#include "unitary_eig.h"
#include "tridiagonal_ql.h"
#include "tridiagonalize.h"
#include "bidiagonalize.h"
#include "bulge_chasing.h"
#include "mesh.h"
#if !IS_COMPLEX
#include "resolvent.h"
#include "gates.h"
#include "pair_gates.h"
#include "normal_equations.h"
#endif
#if !IS_COMPLEX && IS_DOUBLE
#include "secular.h"
#endif

extern const fc_type FC_NARROW_TABLE, FC_REAL_TABLE, FC_FLOAT64_TABLE;
fc_small_csd FC_SMALL_CSD;

const fc_type FC_TABLE = {
    .kind = FC_KIND,
    .is_complex = IS_COMPLEX,
    .size = sizeof(scalar),
    .width = WIDTH,
    .roundoff = EPSILON / 2,
    .narrow = &FC_NARROW_TABLE,
    .part = &FC_REAL_TABLE,
    .float64 = &FC_FLOAT64_TABLE,

    .gather = gather,
    .mirror = mirror,
    .combine = combine,
    .divide_by_sums = divide_by_sums,
    .swap = swap,
    .from_float64 = from_float64,
    .to_narrow = to_narrow,
    .add_narrow = add_narrow,
    .fill_random = fill_random,
    .inner = inner,
    .length_defect = length_defect,
    .largest = largest,
    .row_sizes = row_sizes,
    .is_sparse = is_sparse,

    .add_row_squares = add_row_squares,
    .gather_rows = gather_rows,
    .turn_columns = turn_columns,
    .fix_phases = fix_phases,
    .noise = noise,
    .drop_noise = drop_noise,
    .eigenvector_correction = eigenvector_correction,

    .multiply = multiply,
    .multiply_small = multiply_small,
    .split_parts = split_parts,
    .join_products = join_products,
    .count_nonzeros = count_nonzeros,
    .sparse_gram = sparse_gram,
    .householder_qr = householder_qr,
    .gram_schmidt = gram_schmidt,
    .reflect = reflect,
    .block_factor = block_factor,
    .substitute = substitute,

    .begin_column = begin_column,
    .sweep = sweep,
    .end_column = end_column,
    .tridiagonal_ql = tridiagonal_ql,

    .reduce_column = reduce_column,
    .sweep_both_sides = sweep_both_sides,
    .reduce_row = reduce_row,

    .chase_bulge = chase_bulge,
    .undo_sweeps = undo_sweeps,
    .exchange_strips = exchange_strips,

    .apply_sweep = apply_sweep,
    .find_sweep = find_sweep,
    .copy_to_image = copy_to_image,
    .apply_rotations = apply_rotations,

    .monomial_csd = monomial_csd,
    .small_csd = FC_SMALL_CSD,

#if !IS_COMPLEX
    .resolvent_factors = resolvent_factors,
    .scale_rows = scale_rows,
    .apply_one_qubit = apply_one_qubit,
    .apply_cnot = apply_cnot,
    .apply_pair = apply_pair,
    .trace_to_pair = trace_to_pair,
    .differentiate_pairs = differentiate_pairs,
    .times_transpose = times_transpose,
    .shifted_cholesky = shifted_cholesky,
    .cholesky_solve = cholesky_solve,
#endif
#if !IS_COMPLEX && IS_DOUBLE
    .secular_roots = secular_roots,
    .secular_weights = secular_weights,
    .secular_vector = secular_vector,
#endif
};
