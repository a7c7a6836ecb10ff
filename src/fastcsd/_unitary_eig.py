"""The eigendecomposition of a unitary matrix."""

from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import REAL_DTYPE, as_complex_squares, is_dask
from ._frontend.calls import call
from ._frontend.lazy import lazily
from ._frontend.results import empty
from ._kernels.applications import unitary_eig as kernel
from ._kernels.core.types import Array


class UnitaryEigResult(NamedTuple):
    """The result of `unitary_eig`.

    Attributes
    ----------
    phi : ndarray
        The angles of the eigenvalues, ascending.
    v : ndarray
        The orthonormal eigenvectors.
    """

    phi: Array
    v: Array


def unitary_eig(u: Any, *, symmetric: bool = False, workers: int | None = None) -> UnitaryEigResult:
    """Compute the eigenvalues of a unitary matrix as angles, with orthonormal eigenvectors.

    ``u = v @ diag(exp(1j * phi)) @ v^H``, with ``v`` in the normal form of `csd`'s factors.

    Parameters
    ----------
    u : (..., n, n) array_like
        A unitary matrix, with the tolerance of `csd`, or a stack of them.
    symmetric : bool, optional
        Require that ``u`` equals its transpose, and give real eigenvectors.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    phi : (..., n) ndarray
        Ascending in (-pi, pi]. An eigenvalue of -1 gives +pi.
    v : (..., n, n) ndarray
        Unitary, also for repeated eigenvalues. Real if `symmetric`, and otherwise complex.

    Raises
    ------
    ValueError
        If the matrix is misshapen, not finite, or farther than 0.1 from every unitary matrix. With
        `symmetric`, also if it differs from its transpose by more than rounding and its distance
        from unitary explain.

    Warns
    -----
    LinAlgWarning
        As for `csd`.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> phi, v = fastcsd.unitary_eig([[0, 1], [1, 0]], symmetric=True)
    >>> np.degrees(phi)
    array([  0., 180.])
    """
    if is_dask(u):
        options = {"symmetric": symmetric, "workers": workers}
        return UnitaryEigResult(*lazily(unitary_eig, {"u": u}, **options))
    a = as_complex_squares(u, "u")
    stack, n, real = a.shape[:-2], a.shape[-1], REAL_DTYPE[a.dtype]
    outputs = np.empty((*stack, n), real), empty(stack, n, n, real if symmetric else a.dtype)
    call(kernel.solve, (a,), ("u",), outputs, (), workers, goal="unitary")
    return UnitaryEigResult(*outputs)
