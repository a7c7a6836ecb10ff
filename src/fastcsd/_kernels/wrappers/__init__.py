"""SciPy's BLAS and LAPACK on matrix views."""
