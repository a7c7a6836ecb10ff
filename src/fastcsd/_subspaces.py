"""Principal angles and vectors between two subspaces."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import REAL_DTYPE, as_pair, fraction, has_chunks
from ._frontend.calls import call, subject_of, warn
from ._frontend.lazy import lazily
from ._frontend.precision import as_given_pair
from ._frontend.ranks import EPS, span_cuts
from ._frontend.results import common_count, empty, leading
from ._kernels.applications import principal_angles as kernel
from ._kernels.core.types import Array, Arrays


class PrincipalVectors(NamedTuple):
    """The result of `principal_vectors`.

    Attributes
    ----------
    theta : ndarray
        The angles, ascending.
    ua : ndarray
        The principal vectors in the first subspace.
    ub : ndarray
        Those in the second.
    """

    theta: Array
    ua: Array
    ub: Array


def _warn_of_rank(subject: str, doubt: float, scipys: float) -> None:
    if doubt == 1:
        warn(
            f"a column of {subject} was dropped only because it is far smaller than the others. "
            f"Scale the columns alike or use fastcsd.cca; rcond={scipys:.3g} drops it in silence"
        )
    else:
        warn(
            f"the rank of {subject} is in doubt: a singular value of {doubt:.1e} times the largest "
            f"was kept, which in single precision may be rounding error. Pass rcond={scipys:.3g} "
            f"to drop it as SciPy does, or rcond={doubt / 2:.1e} to keep it"
        )


def compare(
    a: Any,
    b: Any,
    names: tuple[str, str],
    rcond: float | None,
    workers: int | None,
    *,
    vectors: bool = False,
    weights: bool = False,
) -> Arrays:
    """The angles and the two sets of vectors, which have no columns unless they are asked for.

    `weights` adds the least wa and wb that make such vectors of a and b, with arbitrary phases, and
    whether either matrix lacks full rank.
    """
    a, b = as_given_pair(a, b, names)
    first, second, stack = as_pair(a.array, b.array, names)
    (m, n), (rows, k), dtype = first.shape[-2:], second.shape[-2:], first.dtype
    if rows != m:
        raise ValueError(
            f"{' and '.join(names)} must have the same number of rows, got {m} and {rows}"
        )
    if rcond is None:
        cuts = span_cuts(m, n, a.dtypes, EPS[dtype]), span_cuts(m, k, b.dtypes, EPS[dtype])
    else:
        cuts = (((fraction("rcond", rcond), 0.0), b"", 0.0),) * 2
    most = min(m, n, k)
    theta = np.empty((*stack, most), REAL_DTYPE[dtype])
    ua = empty(stack, m, most * vectors, dtype)
    ub = empty(stack, m, most, dtype) if vectors else ua
    doubts = notes = np.zeros((*stack, 2 + weights))
    matrices: Arrays = ()
    if weights:
        doubts, matrices = (
            notes[..., :2],
            (empty(stack, n, most, dtype), empty(stack, k, most, dtype)),
        )
    outputs = theta, ua, ub, notes, *matrices
    counts = call(kernel.principal_angles, (first, second), names, outputs, cuts, workers)
    if np.count_nonzero(doubts):
        index, which = divmod(int(doubts.argmax()), 2)
        subject = subject_of(names[which], (first, second)[which], stack, index)
        _warn_of_rank(subject, doubts.max(), cuts[which][2])
    count = common_count(counts, "the lesser rank", most)
    if count < most:
        theta, ua, ub = leading(theta, count), *(leading(u, m, count * vectors) for u in (ua, ub))
    if weights:
        return theta, ua, ub, *(w[..., :count] for w in matrices), notes[..., 2] != 0
    return theta, ua, ub


def subspace_angles(
    A: Any, B: Any, *, rcond: float | None = None, workers: int | None = None
) -> Any:
    """Compute the principal angles between the column spaces of two matrices.

    A drop-in for `scipy.linalg.subspace_angles` that is accurate at both 0 and pi/2.

    Parameters
    ----------
    A : (..., m, n) array_like
    B : (..., m, k) array_like
        Finite matrices of any rank, or stacks that broadcast.
    rcond : float, optional
        A matrix's rank counts its singular values above `rcond` times the largest. For an
        m-by-n matrix that came in double precision the default is SciPy's, ``max(m, n) * eps``.
        In single precision it is that or the level of the rounding errors, whichever is less.
        What the rounding of a 16-bit matrix explains is dropped as well.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    angles : (..., min(rank A, rank B)) ndarray
        In descending order, as SciPy has them.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, a stack's ranks vary, or two pandas indexes
        have the same labels in different orders.

    Warns
    -----
    LinAlgWarning
        If there is no `rcond`, and a column is dropped only for its scale, or SciPy would give a
        single-precision matrix a lower rank.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.subspace_angles([[1.0], [0.0]], [[1.0], [1e-10]])
    array([1.e-10])
    """
    if has_chunks(A) or has_chunks(B):
        return lazily(subspace_angles, {"A": A, "B": B}, rcond=rcond, workers=workers)
    return compare(A, B, ("A", "B"), rcond, workers)[0][..., ::-1].copy()


def principal_vectors(
    a: Any, b: Any, *, rcond: float | None = None, workers: int | None = None
) -> PrincipalVectors:
    """Compute the principal angles and vectors between the column spaces of two matrices.

    Parameters
    ----------
    a : (..., m, n) array_like
    b : (..., m, k) array_like
        Finite matrices of any rank, or stacks that broadcast.
    rcond, workers : optional
        As for `subspace_angles`.

    Returns
    -------
    theta : (..., r) ndarray
        The angles, ascending as in `csd`; r is the smaller of the two ranks.
    ua, ub : (..., m, r) ndarray
        Orthonormal columns in the ranges of `a` and `b`, with
        ``ua^H @ ub = diag(cos(theta))``.

    Raises
    ------
    ValueError
        If the matrices are misshapen or not finite, a stack's ranks vary, or two pandas indexes
        have the same labels in different orders.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> theta, ua, ub = fastcsd.principal_vectors([[1], [0]], [[1], [1]])
    >>> np.degrees(theta)
    array([45.])
    """
    if has_chunks(a) or has_chunks(b):
        inputs = {"a": a, "b": b}
        return PrincipalVectors(*lazily(principal_vectors, inputs, rcond=rcond, workers=workers))
    return PrincipalVectors(*compare(a, b, ("a", "b"), rcond, workers, vectors=True))
