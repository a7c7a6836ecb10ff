"""Canonical correlation analysis."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import REAL_DTYPE, as_pair, fraction, has_chunks, integer, is_dask
from ._frontend.calls import call, warn
from ._frontend.lazy import lazily
from ._frontend.precision import as_given_pair, as_table
from ._frontend.ranks import EPS, table_cuts
from ._frontend.results import common_count, leading, place, zeros
from ._kernels.applications import cca as kernel
from ._kernels.core.types import Array


class CCAResult(NamedTuple):
    """The result of `cca`.

    Attributes
    ----------
    correlations : ndarray
        Of each pair of variates.
    x_weights : ndarray
        A column for each variate of `x`.
    y_weights : ndarray
        A column for each variate of `y`.
    """

    correlations: Array
    x_weights: Array
    y_weights: Array


class Analysis(NamedTuple):
    """A result, with what the tests of significance need to know of its tables."""

    result: CCAResult
    rows: int
    ranks: Array  # of x and of y, along the last axis


def lazy_tables(x: Any, y: Any) -> dict[str, Any]:
    """The inputs of `lazily`, which needs a vector as a column."""
    return {
        name: as_table(t, name) if not is_dask(t) else t[:, None] if t.ndim == 1 else t
        for name, t in (("x", x), ("y", y))
    }


def worst_slice(excess: Array) -> tuple[int, str]:
    """The flat index of the largest entry, and the words that name it in a stack."""
    index = int(excess.argmax())
    return index, f" in slice {place(index, excess.shape)}" if excess.shape else ""


def forced_correlations(analysis: Analysis) -> str:
    """Why some correlations are 1 whatever the data, or "" if none is."""
    excess = analysis.ranks.sum(-1) - (analysis.rows - 1)
    if not (excess > 0).any():
        return ""
    index, where = worst_slice(excess)
    p, q = analysis.ranks.reshape(-1, 2)[index]
    return (
        f"x and y have ranks {p:.0f} and {q:.0f}{where}, too high for {analysis.rows} rows: "
        f"{excess.flat[index]:.0f} of their correlations would be 1 for any data"
    )


def analyse(
    x: Any,
    y: Any,
    *,
    ridge: float = 0,
    components: int | None = None,
    weights: bool = True,
    raw: bool = False,
    rcond: float | None,
    workers: int | None,
) -> Analysis:
    """`cca` of arrays and frames, without its warning.

    With `raw` the values are those of `cca_values`. Their weights are 0 beyond the rank, and have
    the length 1 by the regularised covariance.
    """
    if not isinstance(ridge, float | int | Real) or not 0 <= ridge <= 1:
        raise ValueError(f"ridge must be a number from 0 to 1; got {ridge!r}")
    x, y = as_given_pair(x, y, ("x", "y"), as_table)
    first, second, stack = as_pair(x.array, y.array, ("x", "y"))
    (m, p), (rows, q), dtype = first.shape[-2:], second.shape[-2:], first.dtype
    if rows != m:
        raise ValueError(f"x and y must have the same number of rows; got {m} and {rows}")
    if m < 2:
        raise ValueError(f"a correlation needs at least two rows; got {m}")
    most = min(p, q) if raw else min(m - 1, p, q)
    if components is not None:
        most = integer("components", components, 1, most)
    correlations, ranks = np.zeros((*stack, most), REAL_DTYPE[dtype]), np.empty((*stack, 2))
    a, b = zeros(stack, p, most * weights, dtype), zeros(stack, q, most * weights, dtype)
    settings = (
        table_cuts(m, p, x.dtypes, EPS[dtype]),
        table_cuts(m, q, y.dtypes, EPS[dtype]),
        -1 if rcond is None else fraction("rcond", rcond),
        ridge,
        raw,
    )
    outputs = correlations, a, b, ranks
    counts = call(kernel.cca, (first, second), ("x", "y"), outputs, settings, workers)
    if raw:
        return Analysis(CCAResult(correlations, a, b), m, ranks)
    if components is not None and np.any(counts < most):
        index, where = worst_slice(-np.asarray(counts))
        lesser = np.asarray(counts).flat[index]
        raise ValueError(f"components is {most}, but the lesser rank is {lesser:.0f}{where}")
    try:
        count = common_count(counts, "the lesser rank", most)
    except ValueError as error:
        raise ValueError(f"{error}. Pass components" if weights else str(error)) from None
    kept = count * weights
    result = CCAResult(leading(correlations, count), leading(a, p, kept), leading(b, q, kept))
    return Analysis(result, m, ranks)


def with_warning(analysis: Analysis, ridge: float) -> CCAResult:
    """The result, with a warning if the ranks alone force some correlations to 1."""
    may_be_forced = sum(w.shape[-2] for w in analysis.result[1:]) >= analysis.rows
    if ridge == 0 and may_be_forced and (cause := forced_correlations(analysis)):
        warn(f"{cause}. Pass a ridge, or use fewer columns")
    return analysis.result


def cca(
    x: Any,
    y: Any,
    *,
    ridge: float = 0,
    components: int | None = None,
    rcond: float | None = None,
    workers: int | None = None,
) -> CCAResult:
    """Compute the canonical correlations of two tables, and their weights (CCA).

    The columns are centred, and their units do not matter. Constant and dependent columns add no
    correlation.

    Parameters
    ----------
    x : (..., m, p) or (m,) array_like
    y : (..., m, q) or (m,) array_like
        A row for each of at least two observations: arrays, stacks that broadcast, or pandas or
        polars frames and series. Rows are matched by their place, not by an index. Columns of
        integers are centred exactly.
    ridge : float, optional
        From 0 to 1. Each table's correlation matrix C is replaced by ``(1 - ridge) C + ridge I``,
        which tables with many columns for their rows need. 1 gives partial least squares.
    components : int, optional
        Return only so many pairs of variates. The slices of a stack may then differ in rank.
    rcond : float, optional
        A table's rank counts the singular values of its standardised columns above `rcond` times
        the largest. By default, it counts those that rounding cannot explain, where each column
        is judged by its own dtype. With 0, every column that varies at all is kept.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    correlations : (..., r) ndarray
        Those of the variates; r is `components`, or else the smaller of the two ranks. They
        descend, except that with a ridge they are in the order of the regularised problem.
    x_weights : (..., p, r) ndarray
    y_weights : (..., q, r) ndarray
        The variates ``(x - x.mean(0)) @ x_weights`` have a sample variance of 1, and without a
        ridge they are uncorrelated. Likewise for `y`. A constant column has the weight 0.

    Raises
    ------
    ValueError
        If the tables are misshapen or not finite, a rank is below `components`, or without that
        a stack's ranks vary; or if two pandas indexes have the same labels in different orders.

    Warns
    -----
    LinAlgWarning
        If there is no ridge and the two ranks add up to m or more. Some correlations are then 1
        whatever the data.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.cca([1, 2, 3, 4], [2e6, 1e6, 4e6, 3e6]).correlations
    array([0.6])
    """
    if has_chunks(x) or has_chunks(y):
        options = {"ridge": ridge, "components": components, "rcond": rcond, "workers": workers}
        return CCAResult(*lazily(cca, lazy_tables(x, y), **options))
    analysis = analyse(x, y, ridge=ridge, components=components, rcond=rcond, workers=workers)
    return with_warning(analysis, ridge)


def cca_values(
    x: Any,
    y: Any,
    *,
    ridge: float = 0,
    components: int | None = None,
    rcond: float | None = None,
    workers: int | None = None,
) -> Any:
    """Compute the values of the regularised CCA problem, whose sum is the loss of deep CCA.

    They are the singular values of ``Cx^-1/2 Cxy Cy^-1/2``, where each table's correlation matrix C
    is first replaced by ``(1 - ridge) C + ridge I``. Without a ridge they are the correlations of
    `cca`. With one they can exceed 1.

    Parameters
    ----------
    x, y, ridge, rcond, workers
        As for `cca`.
    components : int, optional
        How many values to return. By default, as many as the narrower table has columns.

    Returns
    -------
    values : (..., components) ndarray
        Descending, and 0 beyond the lesser rank. So the slices of a stack may differ in rank.

    Raises
    ------
    ValueError
        If the tables are misshapen or not finite.

    Warns
    -----
    LinAlgWarning
        As for `cca`.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.cca_values([[1, 7], [2, 7], [3, 7], [4, 7]], [[2, 4], [1, 2], [4, 8], [3, 6]])
    array([0.6, 0. ])
    """
    options: dict[str, Any] = {"components": components, "rcond": rcond, "workers": workers}
    if has_chunks(x) or has_chunks(y):
        return lazily(cca_values, lazy_tables(x, y), ridge=ridge, **options)
    return with_warning(analyse(x, y, ridge=ridge, weights=False, raw=True, **options), ridge)[0]
