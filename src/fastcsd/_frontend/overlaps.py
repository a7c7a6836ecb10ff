"""Errors and warnings about the b of a generalized eigenproblem."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from .._kernels.core.types import Array
from .calls import subject_of, warn
from .ranks import EPS, ROUNDED_ONCE, SINGLE_EPS, coarsest_eps
from .tables import Dtypes

# Up to so many eps times its largest, an eigenvalue of b may be nothing but the rounding of the
# sums that made it.
SINGULAR = 16


@lru_cache
def overlap_noise(dtypes: Dtypes, working: np.dtype[Any]) -> float:
    """That share of the largest eigenvalue. A 16-bit b was summed in float32 and rounded once."""
    eps = max(coarsest_eps(dtypes), EPS[working])
    return (SINGULAR if eps <= SINGLE_EPS else 2 * ROUNDED_ONCE) * eps


def check_overlap(reports: Array, b: Array, noise: float, needed: int) -> None:
    """Raise or warn by the kernel's report on each b: a fault, its least eigenvalue, and a count.

    That is the number of finite eigenvalues, of which the caller's subset needs `needed`.
    """
    stack, index = reports.shape[:-1], 0
    if stack:  # the first slice that failed, or else the nearest to singular
        if not reports.size:
            return
        reports = reports.reshape(-1, 3)
        failed = (reports[:, 0] != 0) | (reports[:, 2] < needed)
        index = int(failed.argmax() if failed.any() else reports[:, 1].argmin())
        reports = reports[index]
    fault, least, finite = reports.tolist()
    if not fault and finite >= needed and least >= noise:
        return
    subject = subject_of("b", b, stack, index)
    if fault > 0:  # in SciPy's words, and with its type
        raise LinAlgError(
            f"The leading minor of order {fault:.0f} of {subject if b.ndim > 2 else 'B'} is not "
            "positive definite. No eigenvalues or eigenvectors were computed. If b is singular, "
            "pass rcond to get the finite eigenvalues."
        )
    if fault:
        raise LinAlgError(
            f"{subject} has a negative eigenvalue, too large for rcond to count as zero"
        )
    if finite < needed:
        raise ValueError(
            f"with rcond, {subject} leaves {finite:.0f} finite eigenvalues, too few for "
            "subset_by_index"
        )
    warn(
        f"{subject} is singular to rounding: with a unit diagonal, its least eigenvalue is "
        f"{least:.1e} times the largest, so some results may be false. Pass "
        f"rcond={min(10 * noise, noise**0.5):.0e} or more to count it as singular"
    )
