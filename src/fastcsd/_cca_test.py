"""The significance of canonical correlations, by Wilks's lambda and Rao's F."""

from typing import Any, NamedTuple

import numpy as np

from ._cca import analyse, forced_correlations, lazy_tables
from ._frontend.arguments import has_chunks
from ._frontend.lazy import lazily
from ._kernels.core.types import Array


class CCATestResult(NamedTuple):
    """The result of `cca_test`. Entry k tests whether the correlations from k on are all 0.

    Attributes
    ----------
    wilks : ndarray
        Wilks's lambda, the product of ``1 - r**2`` over those correlations.
    statistic : ndarray
        Rao's F.
    df1 : ndarray
        The degrees of freedom of its numerator.
    df2 : ndarray
        Those of its denominator.
    pvalues : ndarray
        The chance of so large an F if the correlations are all 0.
    """

    wilks: Array
    statistic: Array
    df1: Array
    df2: Array
    pvalues: Array


def cca_test(
    x: Any, y: Any, *, rcond: float | None = None, workers: int | None = None
) -> CCATestResult:
    """Test the significance of the canonical correlations of two tables.

    The rows must be independent, and one table normally distributed; a complex one circularly so.
    The first test is exact if a table has rank 1, or rank 2 for real tables. The others are
    approximate, and assume that the correlations before them are large.

    Parameters
    ----------
    x, y, rcond, workers
        As for `cca`. The degrees of freedom count the tables' ranks, not their columns.

    Returns
    -------
    wilks, statistic, df1, df2, pvalues : (..., r) ndarray
        In double precision, with an entry for each correlation of `cca`. Entry k tests whether
        those from k on are all 0.

    Raises
    ------
    ValueError
        As for `cca`, and if the two ranks add up to the number of rows or more.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.cca_test([1, 2, 3, 4], [2, 1, 4, 3]).pvalues
    array([0.4])
    """
    from scipy.special import fdtrc  # only here, since it would slow down `import fastcsd`

    if has_chunks(x) or has_chunks(y):
        return CCATestResult(*lazily(cca_test, lazy_tables(x, y), rcond=rcond, workers=workers))
    analysis = analyse(x, y, weights=False, rcond=rcond, workers=workers)
    if cause := forced_correlations(analysis):
        raise ValueError(f"{cause}, so there is nothing to test")
    r = analysis.result.correlations.astype(float)
    parts = 2 if analysis.result.x_weights.dtype.kind == "c" else 1  # real numbers in an entry
    ranks, k = analysis.ranks, np.arange(r.shape[-1])
    p, q = ranks[..., :1] - k, ranks[..., 1:] - k

    # wilks ** (1 / s) has nearly a beta distribution, which makes F.
    df1 = parts * p * q
    s = np.sqrt(
        np.divide(
            df1**2 - 4, parts**2 * (p**2 + q**2 - 1) - 4, out=np.ones_like(df1), where=df1 > 2
        )
    )
    spare = analysis.rows - 1 - (ranks.sum(-1, keepdims=True) - 1) / 2
    df2 = s * (parts * spare - 1) - df1 / 2 + 1
    with np.errstate(divide="ignore", over="ignore"):  # a correlation of 1 has an infinite F
        # Copied, since with AVX-512 NumPy's exp rounds a reversed row differently from a stack.
        logarithm = np.log1p(-(r**2))[..., ::-1].cumsum(-1)[..., ::-1].copy()
        statistic = np.expm1(-logarithm / s) * df2 / df1
    return CCATestResult(np.exp(logarithm), statistic, df1, df2, fdtrc(df1, df2, statistic))
