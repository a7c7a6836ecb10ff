"""The paper's choice among its Algorithms 1, 2 and 3, made for each block.

The kernels call `choose_branch` once they have a block's condition estimate.
"""

import logging
from math import sqrt

from .._kernels.core.options import Branch

logger = logging.getLogger("fastcsd")

# The paper's epsilon, 1e-15 in double precision, in units of the roundoff; doubled, since the
# least singular value is only estimated.
ILL_CONDITIONED = 18


def choose_branch(block: int, n: int, rank: int, norm: float, least: float, roundoff: float) -> int:
    """Choose for a block of n columns, given estimates of singular values 1 and `rank`.

    `block` is 1 or 2 in a CS decomposition, and 0 for a polar decomposition on its own.
    """
    if rank == n and least > ILL_CONDITIONED * roundoff * norm:
        name, branch = "Algorithm 1", int(Branch.DIRECT)
    elif rank == n:
        name, branch = "Algorithm 2", Branch.NARROWED | Branch.COMPLETED
    elif least > sqrt(roundoff):
        # Rounding mixes a singular vector with the null space by roundoff / least, which
        # spoils the orthonormality of W V by its square. The bound is absolute because V
        # comes from both blocks together.
        name, branch = "Algorithm 3", Branch.NARROWED
    else:
        name, branch = "Algorithms 2 and 3", Branch.NARROWED | Branch.COMPLETED
    subject = f"block {block}" if block else "polar"
    logger.debug("%s: %s (singular values from about %.1e to %.1e)", subject, name, least, norm)
    return branch
