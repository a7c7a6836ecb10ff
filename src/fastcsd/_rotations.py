"""A unitary matrix as a network of beam splitters or Givens rotations."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import REAL_DTYPE, as_stack
from ._frontend.calls import call
from ._kernels.applications import rotations as kernel
from ._kernels.core.types import Array


class RotationsResult(NamedTuple):
    """The result of `rotations`.

    Attributes
    ----------
    pairs : ndarray
        The two coordinates of each rotation, in order of time.
    theta : ndarray
        The angle of each rotation.
    phi : ndarray
        The phase on each rotation's first input.
    diagonal : ndarray
        The phase factors that follow the last rotation.
    """

    pairs: Array
    theta: Array
    phi: Array
    diagonal: Array


def rotations(x: Any, *, workers: int | None = None) -> RotationsResult:
    """Write a unitary matrix as beam splitters, or an orthogonal one as Givens rotations.

    ``x = diag(diagonal) @ G_k @ ... @ G_1``, by the recursive CS decomposition. Each G acts on
    its pair of coordinates, which need not be neighbours, as::

        [[exp(1j * phi) * cos(theta), -sin(theta)],
         [exp(1j * phi) * sin(theta),  cos(theta)]]

    There are at most m (m - 1) / 2 rotations, as many as a random matrix needs. Those with an
    angle of 0 are left out. They fit in 2^n - 1 layers, where 2^n is the first power of two that
    is at least m.

    Parameters
    ----------
    x : (m, m) array_like
        A unitary matrix, with the tolerance of `csd`.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    pairs : (k, 2) ndarray of int
        The smaller coordinate comes first.
    theta : (k,) ndarray
        In (0, pi/2]. For real `x` it may also be negative.
    phi : (k,) ndarray
        In [-pi, pi]. For real `x` it is 0.
    diagonal : (m,) ndarray
        Of modulus 1, and real for real `x`.

    Raises
    ------
    ValueError
        If x is not one square matrix, not finite, or farther than 0.1 from every unitary matrix.

    Warns
    -----
    LinAlgWarning
        As for `csd`.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> network = fastcsd.rotations([[0.6, 0, -0.8], [0, 1, 0], [0.8, 0, 0.6]])
    >>> network.pairs.tolist(), np.sin(network.theta)
    ([[0, 2]], array([0.8]))
    """
    a = as_stack(x, "x")
    m = a.shape[-1]
    if a.shape != (m, m):
        raise ValueError(f"x must be one square matrix; got shape {a.shape}")
    most = m * (m - 1) // 2
    pairs, diagonal = np.empty((most, 2), np.intp), np.ones((1, m), a.dtype)
    theta, phi = np.zeros((2, most), REAL_DTYPE[a.dtype])
    call(kernel.rotations, (a,), ("x",), (theta, phi, diagonal), (pairs,), workers, goal="unitary")
    if len(used := np.flatnonzero(theta)) < most:
        pairs, theta, phi = pairs[used], theta[used], phi[used]
    return RotationsResult(pairs, theta, phi, diagonal[0])
