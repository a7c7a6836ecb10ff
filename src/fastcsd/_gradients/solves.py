"""The two linear equations in the derivative of a polar decomposition, for NumPy stacks."""

import numpy as np

from .._eig import eigh
from .._frontend.ranks import EPS
from .._frontend.results import place
from .._kernels.core.types import Array

# A divisor of at most so many eps times p's norm may be nothing but rounding error.
LOST = 4


def adjoint(a: Array) -> Array:
    return a.conj().swapaxes(-1, -2)


def first_slice(faults: Array) -> str:
    """The words that name the first matrix of a stack in which an entry is true."""
    stack = faults.shape[:-2]
    return f" in slice {place(int(faults.any((-2, -1)).argmax()), stack)}" if stack else ""


def _quotient(c: Array, divisors: Array, values: Array) -> Array:
    """c / divisors, given p's eigenvalues. Where a divisor is lost, c must be 0."""
    lost = abs(divisors) <= LOST * EPS[values.dtype] * values.max(-1, initial=0)[..., None, None]
    if (faults := lost & (c != 0)).any():
        raise ValueError(
            f"polar has no derivative{first_slice(faults)}: the matrix is singular, or with "
            "proper=True two rotations are equally near, so u does not depend on it continuously"
        )
    return np.asarray(c / np.where(lost, 1, divisors))


def _in_three_dimensions(p: Array, c: Array) -> Array | None:
    """The real Sylvester equation of order 3, in a tenth of the time of p's eigenvectors.

    A skew matrix is then the cross product with a vector, and the equation for those vectors is
    k x = c, with the positive semidefinite k = trace(p) I - p. It is solved by k = L D L^T.
    Return None if some k may be singular to rounding.
    """
    (p00, _, _), (p10, p11, _), (p20, p21, p22) = np.moveaxis(p, (-2, -1), (0, 1))
    c0, c1, c2 = ((c[..., i, j] - c[..., j, i]) / 2 for i, j in ((2, 1), (0, 2), (1, 0)))
    with np.errstate(all="ignore"):
        trace, d0 = p00 + p11 + p22, p11 + p22
        l10, l20 = -p10 / d0, -p20 / d0
        d1, k21 = p00 + p22 + l10 * p10, l20 * p10 - p21
        l21 = k21 / d1
        d2 = p00 + p11 + l20 * p20 - l21 * k21
        # The trace of k's inverse is at least the reciprocal of k's least eigenvalue.
        inverse = 1 / d0 + (1 + l10**2) / d1 + (1 + l21**2 + (l10 * l21 - l20) ** 2) / d2
        is_safe = (d0 > 0) & (d1 > 0) & (d2 > 0) & (inverse * trace * EPS[p.dtype] < 0.5 / LOST)
    if not is_safe.all():
        return None
    c1 = c1 - l10 * c0
    x2 = (c2 - l20 * c0 - l21 * c1) / d2
    x1 = c1 / d1 - l21 * x2
    x0 = c0 / d0 - l10 * x1 - l20 * x2
    x = np.zeros(c.shape, c.dtype)
    x[..., 2, 1], x[..., 0, 2], x[..., 1, 0] = x0, x1, x2
    x[..., 1, 2], x[..., 2, 0], x[..., 0, 1] = -x0, -x1, -x2
    return x


def solve_sylvester(p: Array, c: Array, workers: int | None) -> Array:
    """x with p x + x p = c, for a Hermitian p. Only the skew-Hermitian part of c counts."""
    if p.shape[-1] == 3 and p.dtype.kind == "f" and (x := _in_three_dimensions(p, c)) is not None:
        return x
    values, v = eigh(p, workers=workers)
    turned, sums = adjoint(v) @ c @ v, values[..., None] + values[..., None, :]
    return np.asarray(v @ _quotient((turned - adjoint(turned)) / 2, sums, values) @ adjoint(v))


def divide(c: Array, p: Array, workers: int | None) -> Array:
    """x with x p = c, for a Hermitian p."""
    values, v = eigh(p, workers=workers)
    return _quotient(c @ v, values[..., None, :], values) @ adjoint(v)
