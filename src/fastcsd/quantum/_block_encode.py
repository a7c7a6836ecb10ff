"""Any matrix as the corner of a unitary.

With the SVD a / scale = W cos(theta) V^H, the circuit is V^H, a rotation exp(i theta X) of the
first qubit by the angle that the others choose, and W. The rotation's CNOTs are CZs in this basis.
Those at its start do nothing, as the first qubit is 0, and those at its end touch only the lower
half.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._frontend.threads import numpy_on_one_thread
from .._kernels.core.types import Array
from ._blocks.block import Block
from ._blocks.plan import Plan, part_of
from ._circuit import Circuit
from ._circuit.bits import signs, walsh
from ._circuit.gates import HADAMARD, listed, qubits_of, single
from ._inputs import numbers_in, stated_shape
from ._lowering.rotations import gray_order, multiplexed
from ._options import Options
from ._rules import Rule
from ._synthesize import circuit_for

# The left half of the encoding has twice as many entries as the padded matrix, and must not have
# more than `synthesize` takes.
MAX_ORDER = 2048
# Singular values this near to each other are equal, and Walsh terms below it are zero.
ROUNDING = 4e-15


def _padded(a: Any) -> tuple[Array, int]:
    """As a square matrix of order 2^n with entries below 1, and the power of 2 that it lacks."""
    shape = stated_shape(a) or numbers_in(a, "a").shape
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"a must be one matrix that is not empty; got shape {shape}")
    if max(shape) > MAX_ORDER:
        raise ValueError(
            f"a of shape {shape} is too large: the limit is {MAX_ORDER} rows and columns"
        )
    order = 2 ** (max(shape) - 1).bit_length()
    square = np.zeros((order, order), complex)
    square[: shape[0], : shape[1]] = numbers_in(a.toarray() if hasattr(a, "toarray") else a, "a")
    parts = square.view(float)
    if not np.isfinite(parts).all():
        raise ValueError("a must not contain infs or NaNs")
    if not parts.any():
        raise ValueError("a is all zeros, so it has no scale")
    exponent = int(np.frexp(abs(parts).max())[1])
    return np.ldexp(parts, -exponent).view(complex), exponent


def _nearest_basis(vectors: Array, places: Array) -> Array:
    """The change of basis that brings the vectors nearest to those columns of the identity."""
    left, _, right = np.linalg.svd(vectors[places].conj().T)
    return np.asarray(left @ right)


def _plain_svd(a: Array) -> tuple[Array, Array, Array]:
    """With V as near to the identity as it can be, so that the rules find what structure a has."""
    from scipy.optimize import linear_sum_assignment  # which is slow to import

    w, values, vh = np.linalg.svd(a)
    v = vh.conj().T
    places = linear_sum_assignment(abs(vh) ** 2, maximize=True)[1]
    ends = np.flatnonzero(-np.diff(values) > ROUNDING * values[0]) + 1
    for group in np.split(np.arange(len(a)), ends):
        change = _nearest_basis(v[:, group], places[group])
        v[:, group] = v[:, group] @ change
        if values[group[0]] <= ROUNDING * values[0]:  # nothing ties the two null spaces together
            change, values[group] = _nearest_basis(w[:, group], places[group]), 0
        w[:, group], values[group] = w[:, group] @ change, values[group[0]]
    order = np.argsort(places)
    return w[:, order], values[order], v[:, order]


def block_encode(
    a: Any,
    *,
    effort: int = 2,
    tol: float | None = None,
    fidelity: float | None = None,
    coupling: Any = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> tuple[Circuit, float]:
    """Find a short circuit whose matrix has ``a / scale`` in its top left corner.

    The circuit comes from a dense SVD. Its matrix is not Hermitian, even if `a` is, and it is in
    general no shorter for a sparse `a`.

    Parameters
    ----------
    a : (m, k) array_like or SciPy sparse array
        Any matrix of up to 2048 rows and columns. It is padded with zeros to order 2**n. The
        circuit has n + 1 qubits, and the corner is where the first starts and ends at 0.
    effort, tol, fidelity, coupling, workers, progress
        As for `synthesize`. The error is that of the whole left half, so it bounds the corner's.

    Returns
    -------
    circuit : Circuit
    scale : float
        The 2-norm of `a`.

    Raises
    ------
    ValueError
        If `a` is not a matrix, or is all zeros, too large or not finite.

    Examples
    --------
    >>> from fastcsd import quantum
    >>> circuit, scale = quantum.block_encode([[1, 2], [3, 4]])
    >>> (scale * circuit.matrix()[:2, :2]).real.round(12)
    array([[1., 2.],
           [3., 4.]])
    """
    options = Options(effort, tol, fidelity, coupling, workers, progress).checked()
    square, exponent = _padded(a)
    with numpy_on_one_thread():
        w, values, v = _plain_svd(square)
        norm, n = values.max(), qubits_of(square)
        with np.errstate(over="ignore"):
            scale = float(np.ldexp(norm, exponent))
        if scale == np.inf:
            raise ValueError("the norm of a is too large for a float")
        angles = np.arccos(values / norm)
        terms = walsh(angles) / len(angles)
        kept = gray_order(np.flatnonzero(abs(terms) > ROUNDING / 4).tolist()) or [0]
        lower = 1j * np.sin(angles) * signs(np.arange(len(angles)) & kept[-1])
        u = np.concatenate([square / norm, (w * lower) @ v.conj().T])
    rows = multiplexed(2, {bits: terms[bits] for bits in kept}, range(n, 0, -1), 0)
    hadamard = single(HADAMARD, 0)

    def by_svd(block: Block) -> Iterator[Plan]:
        if n > 0:
            first, last = (part_of(block, gate, range(1, n + 1), 2) for gate in (v.conj().T, w))
            yield [first, listed([hadamard, *rows, hadamard]), last]

    return circuit_for(u, options, own_rules=(Rule(by_svd, is_best=True),)), scale
