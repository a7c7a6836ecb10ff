"""Products, Householder transformations, orthonormalising and estimates, on the team."""
