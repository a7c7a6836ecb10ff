"""The paper's choice among its Algorithms 1, 2 and 3, made for each block.

It is a table, which the kernels read without the GIL once they have a block's condition estimate.
"""

import logging
from math import sqrt
from typing import NamedTuple

from .._kernels.core.options import Branch

logger = logging.getLogger("fastcsd")


class Rule(NamedTuple):
    """Holds if the least singular value within the rank exceeds a bound, or if that is 0.

    The bound is ``relative * u * norm + absolute * sqrt(u)``, for the unit roundoff u.
    """

    name: str
    at_full_rank: bool
    relative: float
    absolute: float
    branch: int


# The first rule that holds is taken.
RULES = (
    # The paper's epsilon, 1e-15 in double precision, is 9 u. It is doubled, since the least
    # singular value is only estimated.
    Rule("Algorithm 1", True, 18, 0, Branch.DIRECT),
    Rule("Algorithm 2", True, 0, 0, Branch.NARROWED | Branch.COMPLETED),
    # Rounding mixes a singular vector with the null space by u / least, which spoils the
    # orthonormality of W V by its square. The bound is absolute because V comes from both blocks.
    Rule("Algorithm 3", False, 0, 1, Branch.NARROWED),
    Rule("Algorithms 2 and 3", False, 0, 0, Branch.NARROWED | Branch.COMPLETED),
)


def choose_branch(block: int, n: int, rank: int, norm: float, least: float, roundoff: float) -> int:
    """Choose for a distributed block of n columns, given estimates of singular values 1 and `rank`.

    `block` is 1 or 2 in a CS decomposition, and 0 for a polar decomposition on its own.
    """
    rule = next(
        rule
        for rule in RULES
        if rule.at_full_rank == (rank == n)
        and (
            rule.relative + rule.absolute == 0
            or least > rule.relative * roundoff * norm + rule.absolute * sqrt(roundoff)
        )
    )
    subject = f"block {block}" if block else "polar"
    logger.debug(
        "%s: %s (singular values from about %.1e to %.1e)", subject, rule.name, least, norm
    )
    return rule.branch
