# crossovers.pyx describes each.

cdef class Crossovers:
    cdef public bint sparse_products, lanes, small_kernel, permutations, block_diagonal
    cdef public bint equal_angles, few_angles, for_halves, straighten_v2, gsvd_angles_only
    cdef public bint graded_subsets, inverse_root, newton_step, triangle_by_cholesky
    cdef public bint gram_schmidt, deflated_pair, values_by_eigenvalues
    cdef public double three_products_from, three_for_gram_from, substitution_up_to
    cdef public double narrow_polish_from, estimate_before_polish_from, head_then_tail_from
    cdef public double sampled_echelon_share, open_groups_from, open_after_gram_from
    cdef public double sampled_ends_from, complement_share, implied_row_space_share
    cdef public double v2_by_reflectors_share, band_from, bisection_share, straighten_vectors_from
    cdef public double graded_inverse_share, graded_windows_from, graded_range_from
    cdef public double newton_schulz_up_to, triangle_first_from, thin_hermitian_from
    cdef public double cholesky_qr_from, streaming_from, rank_first_from, sampled_rank_from
    cdef public double values_by_bidiagonals_from


cdef class Patience:
    cdef public int ql_sweeps, bidiagonal_sweeps, shifts

cdef Crossovers crossovers
cdef Patience patience
