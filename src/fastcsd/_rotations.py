"""A unitary matrix as a network of beam splitters or Givens rotations."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._frontend.arguments import as_stack, choice, is_dask
from ._frontend.calls import call
from ._frontend.lazy import lazily
from ._kernels.core.types import Array, Arrays, Shape
from ._kernels.networks import rotations as kernel

LAYOUTS = {layout.name.lower(): layout for layout in kernel.Layout}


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


def _check_shape(shape: Shape, layout: str) -> None:
    """For anything but one square matrix."""
    m, k = shape[-2:]
    if m < k:
        wanted = "one square matrix or a tall isometry"
    elif m > k and layout != "triangular":
        wanted = 'one square matrix, unless layout is "triangular"'
    elif layout == "recursive":
        wanted = 'one square matrix, unless layout is "rectangular" or "triangular"'
    else:
        return
    raise ValueError(f"x must be {wanted}; got shape {shape}")


def _whole_network(
    x: Any, layout: str, tol: float | None, workers: int | None
) -> tuple[Array, Arrays]:
    """The pairs and the rest, with every place of the layout. The unused have an angle of 0."""
    code = choice("layout", layout, LAYOUTS)
    if tol is not None and (type(tol) is bool or not isinstance(tol, Real) or not float(tol) >= 0):
        raise ValueError(f"tol must be None or a number that is not negative; got {tol!r}")
    a = as_stack(x, "x")
    shape, goal = a.shape, "unitary"
    if len(shape) > 2 or shape[0] != shape[1]:
        _check_shape(shape, layout)
        goal = "unitary" if shape[-2] == shape[-1] else "an isometry"
    pairs, outputs = kernel.new_network(a, code)
    call(kernel.rotations, (a,), ("x",), outputs, (code, tol or 0, pairs), workers, goal=goal)
    return pairs, outputs


def _of_slices(x: Array, **options: Any) -> Arrays:
    return _whole_network(x, **options)[1]


def rotations(
    x: Any, *, layout: str = "recursive", tol: float | None = None, workers: int | None = None
) -> RotationsResult:
    """Write a unitary matrix as beam splitters, or an orthogonal one as Givens rotations.

    ``x = diag(diagonal) @ G_n @ ... @ G_1``. Each G acts on its pair of coordinates as::

        [[exp(1j * phi) * cos(theta), -sin(theta)],
         [exp(1j * phi) * sin(theta),  cos(theta)]]

    There are at most m (m - 1) / 2 rotations, as many as a random matrix needs. Those with an
    angle of 0 are left out, except in a stack.

    Parameters
    ----------
    x : (..., m, k) array_like
        A unitary matrix, with the tolerance of `csd`. The two meshes also take a stack. The
        triangular one also takes k < m orthonormal columns, which are then the product's first.
    layout : {"recursive", "rectangular", "triangular"}, optional
        "rectangular" is Clements's mesh, in at most m layers. "triangular" is Reck's, in at most
        2 m - 3. Both couple only neighbours, and list their rotations layer by layer. "recursive"
        comes from the CS decomposition, and couples any pairs. It takes at most 2^j - 1 layers,
        where 2^j is the first power of two that is at least m.
    tol : float, optional
        The error allowed in the product, in the 2-norm and beyond rounding. It is spent on leaving
        rotations out.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.

    Returns
    -------
    pairs : (n, 2) ndarray of int
        The smaller coordinate comes first. All slices of a stack share the whole mesh's pairs.
    theta : (..., n) ndarray
        Up to pi/2. Only for real `x` may it be negative.
    phi : (..., n) ndarray
        In [-pi, pi]. For real `x` it is 0.
    diagonal : (..., m) ndarray
        Of modulus 1, and real for real `x`.

    Raises
    ------
    ValueError
        If x has a shape that the layout does not take, is not finite, or is farther than 0.1 from
        every unitary matrix or isometry.

    Warns
    -----
    LinAlgWarning
        As for `csd`.

    Examples
    --------
    >>> import numpy as np, fastcsd
    >>> x = [[0.6, 0, -0.8], [0, 1, 0], [0.8, 0, 0.6]]
    >>> network = fastcsd.rotations(x)
    >>> network.pairs.tolist(), np.sin(network.theta)
    ([[0, 2]], array([0.8]))
    >>> fastcsd.rotations(x, layout="rectangular").pairs.tolist()
    [[0, 1], [1, 2], [0, 1]]
    """
    if type(x) is not np.ndarray and is_dask(x) and x.ndim > 2:
        options: dict[str, Any] = {"layout": layout, "tol": tol, "workers": workers}
        rest = lazily(_of_slices, {"x": x}, **options)
        pairs = _whole_network(np.empty((0, *x.shape[-2:])), **options)[0]
        return RotationsResult(pairs, *rest)
    pairs, (theta, phi, diagonal) = _whole_network(x, layout, tol, workers)
    if theta.ndim == 1 and len(used := theta.nonzero()[0]) < len(theta):
        pairs, theta, phi = pairs[used], theta[used], phi[used]
    return tuple.__new__(RotationsResult, (pairs, theta, phi, diagonal))  # quicker than its own
