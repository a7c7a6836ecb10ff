# crossovers.pyx describes each.

cdef class Crossovers:
    cdef public bint sparse_products, lanes, small_kernel, permutations, block_diagonal
    cdef public bint equal_angles, few_angles, graded_subsets, inverse_root, newton_step
    cdef public bint triangle_by_cholesky, gram_schmidt, deflated_pair, values_by_eigenvalues
    cdef public bint values_skip_u
    cdef public double three_products_from, substitution_up_to, narrow_polish_from
    cdef public double estimate_before_polish_from, head_then_tail_from, sampled_echelon_share
    cdef public double open_groups_from, open_after_gram_from, sampled_ends_from, complement_share
    cdef public double null_reflectors_share, v2_by_reflectors_share, straighten_v2_from
    cdef public double band_from, bisection_share, graded_inverse_share, graded_windows_from
    cdef public double graded_range_from, newton_schulz_up_to, triangle_first_from
    cdef public double thin_hermitian_from, cholesky_qr_from, streaming_from, rank_first_from
    cdef public double sampled_rank_from, values_by_bidiagonals_from


cdef class Patience:
    cdef public int ql_sweeps, bidiagonal_sweeps, shifts, jacobi_sweeps, fit_starts, longer_fits

cdef Crossovers crossovers
cdef Patience patience
