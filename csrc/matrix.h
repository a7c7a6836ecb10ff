/* A column-major matrix view that carries its scalar type.
 *
 * The type is a table of constants and elementary kernels. Code that works through
 * the table is written, and compiled, once for all four dtypes. */
#ifndef FASTCSD_MATRIX_H
#define FASTCSD_MATRIX_H

#include <assert.h>
#include <stddef.h>
#include <stdint.h>

/* In the order of BLAS's prefixes s, d, c, z. */
enum { FC_FLOAT32, FC_FLOAT64, FC_COMPLEX64, FC_COMPLEX128 };

/* The instruction sets that the kernels are built for, from the least to the most. */
typedef enum fc_isa { FC_PORTABLE, FC_AVX2, FC_AVX512 } fc_isa;

/* Products with no dimension above this need no BLAS. */
#define FC_SMALL_ORDER 64
#define FC_SMALL_HALF (FC_SMALL_ORDER / 2)

/* A Gram matrix resolves the columns that are at least this long, where the longest has length 1;
 * see eig/gram_svd.pyx. Errors grow with its reciprocal, and later steps' work with its cube. */
#define FC_RESOLVED 0.4

/* The normal form's pivot is the first row that is at least this long beside the longest. To
 * take the longest would not do, as structured matrices tie. No simple number lies near this. */
#define FC_LONG_ENOUGH 0.3719
/* Angles this many u apart count as equal in it, and entries this small as noise. */
#define FC_ROUNDING 18

typedef enum { FC_PLAIN, FC_CONJ } fc_op;
/* What becomes of entries (i, j) and (j, i): a Hermitian matrix from the lower triangle, the
 * adjoint, or the Hermitian part. */
typedef enum { FC_FROM_LOWER, FC_EXCHANGE, FC_AVERAGE } fc_mirror;
/* What a product may skip: nothing, the upper triangle of c, or the zero lower triangle of b. */
typedef enum { FC_FULL, FC_LOWER_C, FC_UPPER_B } fc_shape;
typedef struct fc_type fc_type;

typedef struct {
    char *data;
    ptrdiff_t rows, cols, ld;
    const fc_type *type;
} fc_mat;

/* A reduction to tridiagonal form in progress; see typed/tridiagonalize.h. */
typedef struct {
    fc_mat a;       /* lower triangle, padded with zeros to whole vectors */
    fc_mat vectors; /* columns v, w, x, then one partial product per lane; zero at first */
    fc_mat tau;
    double *diagonal, *subdiagonal;
    ptrdiff_t order, step, lanes;
    int pending; /* a still lacks the update by v and w */
} fc_reduction;

/* The eigenproblem of diag(poles) + rho weights weights^T; see typed/secular.h. */
typedef struct {
    ptrdiff_t count;
    double rho;                /* positive */
    double *poles, *weights;   /* distinct and ascending; not zero, and of length 1 at most */
    double *origins, *offsets; /* their sums are the eigenvalues */
} fc_secular;

/* A reduction to bidiagonal form in progress; see typed/bidiagonalize.h. */
typedef struct {
    fc_mat a;      /* `order` rows, padded with zeros to whole vectors; then the left reflectors */
    fc_mat right;  /* the right reflectors, each from below the diagonal on */
    fc_mat down;   /* three vectors as long as a's columns, then a partial product per lane */
    fc_mat across; /* two vectors as long as its rows; like `down`, zero at first */
    fc_mat tau;    /* a column for each side */
    double *diagonal, *superdiagonal;
    ptrdiff_t order, step, lanes;
} fc_bidiagonal;

/* The second stage of a reduction by way of a band; see typed/bulge_chasing.h. */
typedef struct {
    fc_mat band;       /* by diagonals, with `width` more columns of zeros */
    fc_mat reflectors; /* of the matrix's order; only the part above its diagonal is used */
    ptrdiff_t width;   /* the band's subdiagonals: whole vectors, up to FC_WIDEST_BAND */
} fc_chase;

#define FC_WIDEST_BAND 64
#define FC_STRIP_VECTORS 3
#define FC_SWEEPS_AT_ONCE 24

/* A matrix on its way to a mesh of rotations; see typed/mesh.h. */
typedef struct {
    fc_mat strips; /* of FC_MESH_VECTORS vectors each, side by side; the last is padded with zeros */
    ptrdiff_t rows, cols;
    void *turns;      /* two entries for each rotation, sweep after sweep */
    double threshold; /* entries up to this size are left as they are */
    double left_squares, largest_square; /* of those entries */
    uint32_t signs;                      /* the state of a generator */
} fc_mesh;

#define FC_MESH_VECTORS 4

/* Sweep d has d + 1 rotations, but no more than there are rows. */
static inline ptrdiff_t fc_rotations_before(ptrdiff_t rows, ptrdiff_t sweep)
{
    const ptrdiff_t growing = sweep < rows ? sweep : rows;
    return growing * (growing + 1) / 2 + (sweep - growing) * rows;
}

/* Fill u1, u2, v1h, v2h and theta for the unitary x, or return 0; see small/csd.c. The sign is
 * that of the lower left sines. `work` is aligned for vectors, and has fc_small_room bytes.
 * The QL iteration gets so many `sweeps` for each eigenvalue. */
typedef int fc_small_csd(fc_mat x, double sign, const fc_mat factors[4], double *theta, void *work,
                         int sweeps);

/* A gate on the qubits whose bits have these values: a complex 4-by-4 matrix, by columns. */
typedef struct {
    ptrdiff_t high, low;
    double matrix[32];
} fc_pair_gate;

/* The derivative of one gate's matrix by one parameter. */
typedef struct {
    ptrdiff_t gate;
    double matrix[32];
} fc_variation;

/* The variations are in the order of their gates. `states` has the input of each gate, and then
 * the output. */
typedef struct {
    const fc_pair_gate *gates;
    const fc_variation *variations;
    const double *states;
    ptrdiff_t gate_count, variation_count, order;
} fc_pair_circuit;

/* So many amplitudes, with a vector for each of their parts, stay in the first cache. */
#define FC_CACHED_AMPLITUDES 128

/* The bytes of work for differentiate_pairs: the amplitudes, and up to 17 matrices of vectors. */
static inline size_t fc_pair_room(ptrdiff_t order)
{
    return 64 * (size_t)(2 * (order + FC_CACHED_AMPLITUDES) + 17 * 32 + 1);
}

/* Each kernel is described where it is defined, in typed/. */
struct fc_type {
    int kind, is_complex;
    ptrdiff_t size;
    ptrdiff_t width; /* the entries in one of the kernels' vectors */
    double roundoff;
    const fc_type *narrow; /* the same field in single precision */
    const fc_type *part;   /* the reals in the same precision */
    const fc_type *float64;

    void (*gather)(const char *source, ptrdiff_t row_step, ptrdiff_t col_step, fc_op op, fc_mat b);
    void (*mirror)(fc_mirror how, fc_mat a, ptrdiff_t left, ptrdiff_t right);
    void (*combine)(double alpha, fc_mat a, double beta, fc_mat b);
    void (*divide_by_sums)(const double *s, fc_mat a);
    void (*swap)(fc_mat a, fc_mat b);
    void (*from_float64)(fc_mat a, fc_mat b);
    void (*to_narrow)(double alpha, fc_mat a, fc_mat b);
    void (*add_narrow)(double alpha, fc_mat a, fc_mat b);
    void (*fill_random)(unsigned seed, fc_mat a);
    double (*inner)(fc_mat a, fc_mat b);
    double (*length_defect)(fc_mat x);
    double (*largest)(fc_mat a);
    void (*row_sizes)(fc_mat a, double *sizes);
    int (*is_sparse)(fc_mat a, ptrdiff_t most);

    void (*add_row_squares)(double alpha, fc_mat a, double *squares);
    void (*gather_rows)(fc_mat a, const ptrdiff_t *order, fc_mat b);
    void (*turn_columns)(const double *real_parts, const double *imaginary_parts, fc_mat a);
    void (*fix_phases)(const fc_mat *matrices, int count, ptrdiff_t left, ptrdiff_t right);
    double (*noise)(double tolerance, fc_mat a);
    void (*drop_noise)(double tolerance, fc_mat a, fc_mat b);
    double (*eigenvector_correction)(fc_mat t, fc_mat values, const ptrdiff_t *cluster_ends,
                                     ptrdiff_t left, ptrdiff_t right);

    void (*multiply)(fc_op opa, fc_op opb, double alpha, fc_mat a, fc_mat b, double beta, fc_mat c);
    void (*multiply_small)(fc_op opa, fc_op opb, double alpha, fc_mat a, fc_mat b, double beta,
                           fc_mat c, fc_shape shape);
    void (*split_parts)(fc_op op, fc_mat a, const fc_mat parts[3]);
    void (*join_products)(double alpha, const fc_mat t[3], double beta, fc_mat c);
    void (*count_nonzeros)(fc_mat a, ptrdiff_t *in_rows, ptrdiff_t *in_columns);
    void (*sparse_gram)(double alpha, fc_mat a, double beta, fc_mat c, ptrdiff_t *work);
    void (*householder_qr)(fc_mat a, fc_mat tau);
    int (*gram_schmidt)(fc_mat a, fc_mat r);
    void (*reflect)(fc_op op, fc_mat v, fc_mat tau, fc_mat c);
    void (*block_factor)(fc_mat tau, fc_mat t);
    void (*substitute)(fc_op op, fc_mat r, fc_mat b);

    int (*begin_column)(fc_reduction *r);
    void (*sweep)(const fc_reduction *r, ptrdiff_t lane);
    void (*end_column)(fc_reduction *r);
    int (*tridiagonal_ql)(double *diagonal, double *subdiagonal, fc_mat z, ptrdiff_t sweeps);

    void (*reduce_column)(fc_bidiagonal *r);
    void (*sweep_both_sides)(const fc_bidiagonal *r, ptrdiff_t lane);
    void (*reduce_row)(fc_bidiagonal *r);

    void (*chase_bulge)(const fc_chase *c, ptrdiff_t sweep, ptrdiff_t step);
    void (*undo_sweeps)(const fc_chase *c, ptrdiff_t sweep, fc_mat strips);
    void (*exchange_strips)(int back, fc_mat z, fc_mat strips);

    void (*apply_sweep)(const fc_mesh *m, ptrdiff_t sweep, ptrdiff_t first, ptrdiff_t stop,
                        ptrdiff_t row);
    void (*find_sweep)(fc_mesh *m, ptrdiff_t sweep, ptrdiff_t row, ptrdiff_t stop);
    void (*copy_to_image)(const fc_mesh *m, ptrdiff_t sweep, ptrdiff_t row, const fc_mesh *image);
    void (*apply_rotations)(ptrdiff_t count, const ptrdiff_t *pairs, const double *numbers,
                            fc_mat a);

    fc_small_csd *small_csd;
    int (*monomial_csd)(fc_mat x, double sign, const fc_mat factors[4], double *theta, void *work);

    /* For the real dtypes only. */
    void (*resolvent_factors)(const double *band, fc_mat terms, fc_mat first, fc_mat ratios);
    void (*scale_rows)(fc_mat x, fc_mat a);
    void (*apply_one_qubit)(const double *matrix, ptrdiff_t bit, fc_mat a, fc_mat b);
    void (*apply_cnot)(ptrdiff_t control, ptrdiff_t target, fc_mat a);
    void (*apply_pair)(const fc_pair_gate *gate, ptrdiff_t count, const double *x, double *y);
    void (*trace_to_pair)(fc_pair_gate *gate, ptrdiff_t count, const double *x, const double *y);
    void (*differentiate_pairs)(const fc_pair_circuit *c, double *residual, fc_mat jacobian,
                                void *descent, void *work);
    void (*times_transpose)(fc_mat a, fc_mat b, fc_mat c, fc_shape shape);
    int (*shifted_cholesky)(fc_mat a, double shift, fc_mat l);
    void (*cholesky_solve)(fc_mat l, fc_mat b);

    /* For float64 only. */
    void (*secular_roots)(const fc_secular *s, ptrdiff_t first, ptrdiff_t stop);
    void (*secular_weights)(const fc_secular *s, ptrdiff_t first, ptrdiff_t stop, double *weights);
    void (*secular_vector)(const fc_secular *s, ptrdiff_t j, double *x);
};

/* The best instruction set up to `most` that this CPU has, and a dtype's table for it. The
 * table is NULL if a build for one machine has been moved to a lesser one. */
fc_isa fc_best_isa(fc_isa most);
const fc_type *fc_find_type(int kind, fc_isa most);

static inline fc_mat fc_block(fc_mat a, ptrdiff_t i, ptrdiff_t j, ptrdiff_t rows, ptrdiff_t cols)
{
    assert(i >= 0 && rows >= 0 && i + rows <= a.rows);
    assert(j >= 0 && cols >= 0 && j + cols <= a.cols);
    if (rows > 0 && cols > 0)
        a.data += (i + j * a.ld) * a.type->size;
    a.rows = rows;
    a.cols = cols;
    return a;
}

/* Six blocks of x and one in float64, with columns padded for the widest vectors. */
static inline size_t fc_small_room(fc_mat x)
{
    const size_t n = (size_t)x.rows / 2;
    return (n + 15) / 16 * 16 * n * (6 * (size_t)x.type->size + sizeof(double));
}

static inline int fc_is_single(const fc_type *type) { return type->narrow == type; }

/* The imaginary part of an entry. */
static inline double fc_get_imaginary(fc_mat a, ptrdiff_t i, ptrdiff_t j)
{
    const void *entry = fc_block(a, i, j, 1, 1).data;
    if (!a.type->is_complex)
        return 0;
    return fc_is_single(a.type) ? ((const float *)entry)[1] : ((const double *)entry)[1];
}

/* The real part of an entry. */
static inline double fc_get(fc_mat a, ptrdiff_t i, ptrdiff_t j)
{
    const void *entry = fc_block(a, i, j, 1, 1).data;
    return fc_is_single(a.type) ? *(const float *)entry : *(const double *)entry;
}

/* Set the real part of an entry, and leave its imaginary part. */
static inline void fc_set(fc_mat a, ptrdiff_t i, ptrdiff_t j, double value)
{
    void *entry = fc_block(a, i, j, 1, 1).data;
    if (fc_is_single(a.type))
        *(float *)entry = (float)value;
    else
        *(double *)entry = value;
}

#endif
