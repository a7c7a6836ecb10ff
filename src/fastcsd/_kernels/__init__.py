"""Compiled kernels: one algorithm a module, over the wrappers in blas and lapack."""
