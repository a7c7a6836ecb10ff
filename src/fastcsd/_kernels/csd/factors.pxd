# The result that every route computes.

from ..core.matrix cimport Mat

# a1 = u1 cos(theta) v^H and a2 = u2 sin(theta) v^H. A route gets blocks with at least as many
# rows as columns, and fills as many columns and angles as the rank, in any order.
ctypedef struct Factors:
    Mat u1
    Mat u2
    Mat v
    double* theta
