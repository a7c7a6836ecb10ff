"""Where the kernels choose between two ways to one result, and where their iterations give up.

A route whose name ends in `_from` is taken from that size on. One that ends in `_up_to` or `_share`
is taken up to it. benchmarks/routes.py takes each out in turn. Only it and the tests change these.
"""

from .team cimport CACHE_BYTES


cdef class Crossovers:
    """The optional routes."""


cdef class Patience:
    """The most tries before a fallback."""


crossovers = CROSSOVERS = Crossovers()
patience = PATIENCE = Patience()

# For each eigenvalue, as in LAPACK; two are usual.
patience.ql_sweeps = 30
# Each brings out a hidden singular value in every block into which the matrix splits, as a rule.
patience.bidiagonal_sweeps = 100
# A shift of Zolo-eig fails only by hitting an eigenvalue or missing the spectrum.
patience.shifts = 5
# On a gate of two qubits, where about four are needed.
patience.jacobi_sweeps = 20
# For a block of a circuit. Up to one start in seven stalls, and a large gate has many blocks.
patience.fit_starts = 4
# Further starts, each with one CNOT more.
patience.longer_fits = 5

# Products and polishing

# Skipping zeros keeps identities, permutations and controlled gates at O(n^2).
crossovers.sparse_products = True
# Three real products for a complex one, by its least dimension.
crossovers.three_products_from = 256
# Our own triangular solver, by the entries to solve for. BLAS first copies the triangle.
crossovers.substitution_up_to = 36
# A tiny correction formed in single precision, by the columns.
crossovers.narrow_polish_from = 16
# An estimate that may show polishing to be needless, by the columns.
crossovers.estimate_before_polish_from = 33
# Householder's QR for only the short columns of U1 or U2, by all their columns.
crossovers.head_then_tail_from = 65
# An echelon basis from random samples and not from the projector, by its share of the space.
crossovers.sampled_echelon_share = 1.0 / 6

# The CS decomposition

# The kernels of csrc/lanes/, for tiny matrices.
crossovers.lanes = True
# The kernel of csrc/small/, for small equal halves.
crossovers.small_kernel = True
# Reading the factors off a permutation with phases.
crossovers.permutations = True
# Copying the blocks of a block-diagonal matrix.
crossovers.block_diagonal = True
# Taking V = I where all angles are equal.
crossovers.equal_angles = True
# Leaving large groups at the ends out of V, to fill them in last, by all the angles.
crossovers.open_groups_from = 33
# V from the singular vectors of a block of low rank.
crossovers.few_angles = True
# Leaving a group open that the Gram matrix has found, by its share of the angles. That costs U1 and
# U2 one more polishing.
crossovers.open_after_gram_from = 0.25
# Sorting the vectors of an end by random samples, by their number.
crossovers.sampled_ends_from = 65
# A large group as the complement of the other columns, by their share.
crossovers.complement_share = 0.25
# Deflating a short block by the reflectors of its null space, by that space's share.
crossovers.null_reflectors_share = 0.125
# V2 from the reflectors that complete a thin U, by the share of U that is known.
crossovers.v2_by_reflectors_share = 0.25
# The cheaper, triangular polishing for V2 beside a thin block column, by its order.
crossovers.straighten_v2_from = 256

# Eigenvalues

# Reduction by way of a band, by the bytes of the triangle.
crossovers.band_from = CACHE_BYTES
# Bisection and inverse iteration, by the share of the eigenvalues that is wanted with vectors.
crossovers.bisection_share = 1.0 / 32
# Refining only the wanted pairs of a graded matrix.
crossovers.graded_subsets = True
# The lowest pairs of a graded matrix from its inverse, by their share.
crossovers.graded_inverse_share = 0.125
# A start from windows for a widely graded matrix, by its order.
crossovers.graded_windows_from = 65
# Solving a graded matrix of low rank within its range, by its order.
crossovers.graded_range_from = 65

# Polar factors

# Newton-Schulz steps alone, by the distance from orthonormal.
crossovers.newton_schulz_up_to = 0.02
# a (a^H a)^-1/2 with no Newton step, for a well-conditioned matrix.
crossovers.inverse_root = True
# The Gram matrix and a Newton step, where that reaches, and not the bidiagonal form.
crossovers.newton_step = True
# Reducing a tall matrix to a triangle first, by its rows for each column.
crossovers.triangle_first_from = 1.5
# That triangle from two Cholesky factors.
crossovers.triangle_by_cholesky = True
# A Hermitian factor of low rank in one pass, by its order over its rank.
crossovers.thin_hermitian_from = 3

# GSVD, angles and correlations

# Gram and Schmidt's QR factorisation for a few short columns.
crossovers.gram_schmidt = True
# A QR factorisation from the Gram matrix, by the columns.
crossovers.cholesky_qr_from = 65
# Passes over tall tables with no factorisation, by the rows.
crossovers.streaming_from = 1024
# Finding an ill-posed matrix's rank before the decomposition, by its order.
crossovers.rank_first_from = 32
# That rank from random samples, and not from pivots.
crossovers.sampled_rank_from = 160
# Decomposing only the row space of the shorter matrix.
crossovers.deflated_pair = True
# `gsvd_values` from one eigenproblem, if no angle is near an end.
crossovers.values_by_eigenvalues = True
# Or else from the singular values of both blocks, by the order.
crossovers.values_by_bidiagonals_from = 65
# Or else from a CS decomposition that leaves out U1 and U2.
crossovers.values_skip_u = True
