# The matrix view and the operations that take one pass over it; see csrc/matrix.h.

from libc.math cimport sqrt
from libc.string cimport memset

from .team cimport Context, take


cdef extern from "matrix.h" nogil:
    enum:
        SMALL_ORDER "FC_SMALL_ORDER"
        ROUNDING "FC_ROUNDING"
        STRIP_VECTORS "FC_STRIP_VECTORS"
        SWEEPS_AT_ONCE "FC_SWEEPS_AT_ONCE"
        MESH_VECTORS "FC_MESH_VECTORS"

    const double LONG_ENOUGH "FC_LONG_ENOUGH"
    const double RESOLVED "FC_RESOLVED"

    ctypedef enum Op "fc_op":
        PLAIN "FC_PLAIN"
        CONJ "FC_CONJ"

    ctypedef enum Shape "fc_shape":
        FULL "FC_FULL"
        LOWER_C "FC_LOWER_C"
        UPPER_B "FC_UPPER_B"

    ctypedef enum Mirror "fc_mirror":
        FROM_LOWER "FC_FROM_LOWER"
        EXCHANGE "FC_EXCHANGE"
        AVERAGE "FC_AVERAGE"

    ctypedef struct Type "fc_type"

    ctypedef struct Mat "fc_mat":
        char* data
        Py_ssize_t rows
        Py_ssize_t cols
        Py_ssize_t ld
        const Type* type

    ctypedef struct Reduction "fc_reduction":
        Mat a
        Mat vectors
        Mat tau
        double* diagonal
        double* subdiagonal
        Py_ssize_t order
        Py_ssize_t step
        Py_ssize_t lanes
        bint pending

    ctypedef struct Secular "fc_secular":
        Py_ssize_t count
        double rho
        double* poles
        double* weights
        double* origins
        double* offsets

    ctypedef struct Bidiagonal "fc_bidiagonal":
        Mat a
        Mat right
        Mat down
        Mat across
        Mat tau
        double* diagonal
        double* superdiagonal
        Py_ssize_t order
        Py_ssize_t step
        Py_ssize_t lanes

    ctypedef struct Chase "fc_chase":
        Mat band
        Mat reflectors
        Py_ssize_t width

    ctypedef struct Mesh "fc_mesh":
        Mat strips
        Py_ssize_t rows
        Py_ssize_t cols
        void* turns
        double threshold
        double left_squares
        double largest_square
        unsigned signs

    ctypedef struct PairGate "fc_pair_gate":
        Py_ssize_t high
        Py_ssize_t low
        double[32] matrix

    ctypedef struct Variation "fc_variation":
        Py_ssize_t gate
        double[32] matrix

    ctypedef struct PairCircuit "fc_pair_circuit":
        const PairGate* gates
        const Variation* variations
        const double* states
        Py_ssize_t gate_count
        Py_ssize_t variation_count
        Py_ssize_t order

    ctypedef struct Type "fc_type":
        int kind
        bint is_complex
        Py_ssize_t size
        Py_ssize_t width
        double roundoff
        const Type* narrow
        const Type* part
        const Type* float64
        void gather(const char* data, Py_ssize_t row_step, Py_ssize_t col_step, Op op, Mat b) nogil
        void mirror(Mirror how, Mat a, Py_ssize_t left, Py_ssize_t right) nogil
        void combine(double alpha, Mat a, double beta, Mat b) nogil
        void divide_by_sums(const double* s, Mat a) nogil
        void swap(Mat a, Mat b) nogil
        void from_float64(Mat a, Mat b) nogil
        void to_narrow(double alpha, Mat a, Mat b) nogil
        void add_narrow(double alpha, Mat a, Mat b) nogil
        void fill_random(unsigned seed, Mat a) nogil
        double inner(Mat a, Mat b) nogil
        double length_defect(Mat x) nogil
        double largest(Mat a) nogil
        void row_sizes(Mat a, double* sizes) nogil
        bint is_sparse(Mat a, Py_ssize_t most) nogil
        void add_row_squares(double alpha, Mat a, double* squares) nogil
        void gather_rows(Mat a, const ptrdiff_t* order, Mat b) nogil
        void turn_columns(const double* real_parts, const double* imaginary_parts, Mat a) nogil
        void fix_phases(const Mat* matrices, int count, Py_ssize_t left, Py_ssize_t right) nogil
        double noise(double tolerance, Mat a) nogil
        void drop_noise(double tolerance, Mat a, Mat b) nogil
        double eigenvector_correction(
            Mat t, Mat values, const ptrdiff_t* cluster_ends, Py_ssize_t left, Py_ssize_t right
        ) nogil
        void multiply(Op opa, Op opb, double alpha, Mat a, Mat b, double beta, Mat c) nogil
        void multiply_small(
            Op opa, Op opb, double alpha, Mat a, Mat b, double beta, Mat c, Shape shape) nogil
        void split_parts(Op op, Mat a, const Mat* parts) nogil
        void join_products(double alpha, const Mat* t, double beta, Mat c) nogil
        void count_nonzeros(Mat a, ptrdiff_t* in_rows, ptrdiff_t* in_columns) nogil
        void sparse_gram(double alpha, Mat a, double beta, Mat c, ptrdiff_t* work) nogil
        void householder_qr(Mat a, Mat tau) nogil
        bint gram_schmidt(Mat a, Mat r) nogil
        void reflect(Op op, Mat v, Mat tau, Mat c) nogil
        void block_factor(Mat tau, Mat t) nogil
        void substitute(Op op, Mat r, Mat b) nogil
        bint begin_column(Reduction* r) nogil
        void sweep(const Reduction* r, Py_ssize_t lane) nogil
        void end_column(Reduction* r) nogil
        int tridiagonal_ql(double* diagonal, double* subdiagonal, Mat z, Py_ssize_t sweeps) nogil
        void reduce_column(Bidiagonal* r) nogil
        void sweep_both_sides(const Bidiagonal* r, Py_ssize_t lane) nogil
        void reduce_row(Bidiagonal* r) nogil
        void chase_bulge(const Chase* c, Py_ssize_t sweep, Py_ssize_t step) nogil
        void undo_sweeps(const Chase* c, Py_ssize_t sweep, Mat strips) nogil
        void exchange_strips(bint back, Mat z, Mat strips) nogil
        void apply_sweep(
            const Mesh* m, Py_ssize_t sweep, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t row
        ) nogil
        void find_sweep(Mesh* m, Py_ssize_t sweep, Py_ssize_t row, Py_ssize_t stop) nogil
        void copy_to_image(const Mesh* m, Py_ssize_t sweep, Py_ssize_t row, const Mesh* image) nogil
        void apply_rotations(
            Py_ssize_t count, const ptrdiff_t* pairs, const double* numbers, Mat a) nogil
        void resolvent_factors(const double* band, Mat terms, Mat first, Mat ratios) nogil
        void scale_rows(Mat x, Mat a) nogil
        bint small_csd(
            Mat x, double sign, const Mat* factors, double* theta, void* work, int sweeps) nogil
        bint monomial_csd(Mat x, double sign, const Mat* factors, double* theta, void* work) nogil
        void apply_one_qubit(const double* matrix, Py_ssize_t bit, Mat a, Mat b) nogil
        void apply_cnot(Py_ssize_t control, Py_ssize_t target, Mat a) nogil
        void apply_pair(const PairGate* gate, Py_ssize_t count, const double* x, double* y) nogil
        void trace_to_pair(PairGate* gate, Py_ssize_t count, const double* x, const double* y) nogil
        void differentiate_pairs(
            const PairCircuit* c, double* residual, Mat jacobian, void* descent, void* work
        ) nogil
        void times_transpose(Mat a, Mat b, Mat c, Shape shape) nogil
        bint shifted_cholesky(Mat a, double shift, Mat lower) nogil
        void cholesky_solve(Mat lower, Mat b) nogil
        void secular_roots(const Secular* s, Py_ssize_t first, Py_ssize_t stop) nogil
        void secular_weights(
            const Secular* s, Py_ssize_t first, Py_ssize_t stop, double* weights) nogil
        void secular_vector(const Secular* s, Py_ssize_t j, double* x) nogil

    Mat block "fc_block"(Mat a, Py_ssize_t i, Py_ssize_t j, Py_ssize_t rows, Py_ssize_t cols)
    double real_at "fc_get"(Mat a, Py_ssize_t i, Py_ssize_t j)
    double imaginary_at "fc_get_imaginary"(Mat a, Py_ssize_t i, Py_ssize_t j)
    Py_ssize_t rotations_before "fc_rotations_before"(Py_ssize_t rows, Py_ssize_t sweep)
    size_t small_room "fc_small_room"(Mat x)
    size_t pair_room "fc_pair_room"(Py_ssize_t order)
    bint is_single "fc_is_single"(const Type* kind)
    void set_real "fc_set"(Mat a, Py_ssize_t i, Py_ssize_t j, double value)

cdef enum:
    # Moving one byte takes as long as this many flops of a product.
    BYTE_FLOPS = 2


# Views

cdef inline Mat columns(Mat a, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    return block(a, 0, start, a.rows, stop - start)


cdef inline Mat column(Mat a, Py_ssize_t j) noexcept nogil:
    return block(a, 0, j, a.rows, 1)


cdef inline Mat rows(Mat a, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    return block(a, start, 0, stop - start, a.cols)


cdef inline Mat trailing(Mat a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return block(a, i, j, a.rows - i, a.cols - j)


cdef inline Py_ssize_t boundary(Py_ssize_t n, Py_ssize_t part, Py_ssize_t count) noexcept nogil:
    """Where a part of 0..n starts: at a multiple of 4, which suits BLAS's kernels."""
    return n if part == count else 0 if part == 0 else n * part // count // 4 * 4


cdef inline Py_ssize_t triangle_boundary(
    Py_ssize_t n, Py_ssize_t part, Py_ssize_t count
) noexcept nogil:
    """The same for strips of a lower triangle that have equal areas."""
    if part == 0 or part == count:
        return n if part else 0
    return <Py_ssize_t>(n * (1 - sqrt(1 - <double>part / count)) + 2) // 4 * 4


cdef inline Mat column_part(Mat a, Py_ssize_t part, Py_ssize_t count) noexcept nogil:
    return columns(a, boundary(a.cols, part, count), boundary(a.cols, part + 1, count))


cdef inline Mat row_part(Mat a, Py_ssize_t part, Py_ssize_t count) noexcept nogil:
    return rows(a, boundary(a.rows, part, count), boundary(a.rows, part + 1, count))


cdef inline double flops(Mat a, double depth) noexcept nogil:
    """The cost of forming a as a product with this inner dimension."""
    return (8 if a.type.is_complex else 2) * depth * a.rows * a.cols


cdef inline double bytes_of(Mat a) noexcept nogil:
    return <double>a.rows * a.cols * a.type.size


# Scratch matrices

cdef inline Mat new(Context* cx, const Type* kind, Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t ld = max(m, 1)
    if ld * kind.size % 1024 == 0:  # such columns would compete for the same cache sets
        ld += 64 // kind.size
    return Mat(<char*>take(cx, ld * n, kind.size), m, n, ld, kind)


cdef inline Mat like(Context* cx, Mat a) noexcept nogil:
    return new(cx, a.type, a.rows, a.cols)


# Filling and moving

cdef inline void copy(Mat a, Mat b) noexcept nogil:
    b.type.gather(a.data, a.type.size, a.ld * a.type.size, PLAIN, b)


cdef inline void copy_adjoint(Mat a, Mat b) noexcept nogil:
    b.type.gather(a.data, a.ld * a.type.size, a.type.size, CONJ, b)


cdef inline void set_zero(Mat a) noexcept nogil:
    cdef Py_ssize_t j
    if a.rows > 0:
        for j in range(a.cols):
            memset(column(a, j).data, 0, a.rows * a.type.size)


cdef inline void zero_below_diagonal(Mat a) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(min(a.rows, a.cols)):
        set_zero(block(a, j + 1, j, a.rows - j - 1, 1))


cdef inline void shift_diagonal(Mat a, double shift) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(min(a.rows, a.cols)):
        set_real(a, j, j, real_at(a, j, j) + shift)


cdef inline void set_identity(Mat a) noexcept nogil:
    set_zero(a)
    shift_diagonal(a, 1)


cdef inline void store(const double* values, Mat vector) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(vector.rows):
        set_real(vector, j, 0, values[j])


# Arithmetic

cdef inline double squared_at(Mat a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return real_at(a, i, j) ** 2 + imaginary_at(a, i, j) ** 2


cdef inline const char* dtype_name(Mat a) noexcept nogil:
    cdef (const char*)[4] names = ["float32", "float64", "complex64", "complex128"]
    return names[a.type.kind]


cdef inline void combine(double alpha, Mat a, double beta, Mat b) noexcept nogil:
    """b = alpha a + beta b"""
    b.type.combine(alpha, a, beta, b)


cdef inline void scale(double alpha, Mat a) noexcept nogil:
    a.type.combine(alpha, a, 0, a)


cdef inline double frobenius(Mat a) noexcept nogil:
    """Unscaled: for matrices whose squares stay in range."""
    return sqrt(a.type.inner(a, a))


cdef inline double trace(Mat a) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(a.cols):
        total += real_at(a, j, j)
    return total
