"""The limits that the kernels share with the routes for clusters and for tensors.

u is the unit roundoff, and m and n are a matrix's larger and smaller dimension.
"""

from .options import PIVOT_LENGTH as PIVOT_LENGTH
from .options import ROUNDING_UNITS as ROUNDING_UNITS

# Input that is not quite unitary

FARTHEST = 0.1  # beyond this distance it is refused
QUIET = 1e-5  # up to this one it is moved without a warning
QUIET_IN_SINGLE = 1e-3
# A distance below this many u, plus sqrt(m) / 2, is what building a unitary in floating point
# leaves behind. It adds less to the residual than the routes' own rounding does.
CLEAN = 8
ISOMETRY_STEPS = 10  # quadratic convergence from FARTHEST needs six

# Estimates by power iteration

# Twelve products bring a norm within a few percent as a rule, and within a factor of two
# unless the start is orthogonal to the leading vector to one part in a thousand.
NORM_ROUNDS = 6
# A defect confined to one direction shows in the first round at 1 / sqrt(n) of its size.
# The second round finds it unless it drowned in rounding; the third finds it then.
DEFECT_ROUNDS = 3

# Polishing and dithering

# Both corrections converge quadratically from a defect |q^H q - I| below these. The first
# is in the 2-norm; the triangular one has no such bound, so the second is Frobenius.
POLISHABLE = 0.7
CORRECTABLE = 0.25
POLISH_STEPS = 12  # far more than they need
# A column a few u long is all rounding error, and only Householder QR can orthonormalise it.
NOISE_LENGTH = 100
ALIKE = 16  # rows or columns within this factor of the largest are dithered as of one scale

# The paper's algorithms

MU = 2  # the eigenvalue that Algorithm 3 gives B on the null space
# Algorithm 2 stands if |R - R~| is below this many u, plus 2 sqrt(n), times the norm.
R_MISMATCH = 40
# Pivots are seldom needed while the least singular value is above this fraction of the norm.
UNPIVOTED = 1e-6
# A polar factor stands if its backward error is below this many u, plus sqrt(n), times the norm.
SKEW = 8

# Zolo-eig, in units of u times the whole matrix's norm

OFF_DIAGONAL = 4  # an off-diagonal part below this is rounding error
COUPLING = 25  # a split that leaves more than this, plus sqrt(n), is refused
CLEARANCE = 90  # a shift this near to an eigenvalue cannot be trusted to put it on either side
