"""The entry point: checking the input, sharing out the tolerance, and measuring the result."""

from collections.abc import Callable
from math import inf
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from .._frontend.arguments import as_array, integer, working_dtype
from .._frontend.calls import choose_team, run_kernel, warn_of_distance
from .._frontend.switch import logger
from .._kernels.bridge.driver import Team
from .._kernels.circuits import synthesis as kernel
from .._kernels.core.types import Array, Shape
from .._kernels.polar.nearest_isometry import THRESHOLDS
from ._circuit import Circuit
from ._progress import Meter

MAX_EFFORT = 3
MAX_QUBITS = 20
MAX_ENTRIES = 4**12

# The default tolerance, for each row and for each unit of the input's distance from unitary.
TOL_PER_ROW = 1e-14
TOL_PER_DISTANCE = 4
# The share of the tolerance that the rules may spend. Their errors are taken to add in squares;
# where they add up more than that, the search starts again with less.
SHARES = (0.75, 0.1, 0.01, 0)
# Beyond this the rules' factors would be too far from unitary to be polished.
MOST_SLACK = 0.05


def _check_shape(shape: Shape) -> tuple[int, int]:
    if len(shape) not in (1, 2):
        raise ValueError(f"u must be one matrix or one vector; got shape {shape}")
    rows, cols = (*shape, 1)[:2]
    if not (rows > 1 and cols <= rows and int(rows).bit_count() == int(cols).bit_count() == 1):
        raise ValueError(
            "u must be a unitary of order 2**n, its first 2**k columns, or a state of length "
            f"2**n, with n at least 1; got shape {shape}"
        )
    if rows > 2**MAX_QUBITS or rows * cols > MAX_ENTRIES:
        raise ValueError(
            f"u of shape {shape} is too large: the limits are {MAX_QUBITS} qubits, and "
            "as many entries as a unitary on 12 qubits has"
        )
    return rows, cols


def _nearest(u: Array, is_single: bool, team: Team) -> tuple[Array, float]:
    """The nearest isometry and its distance, under the policy of `csd`."""
    rows, cols = u.shape
    goal = "unitary" if rows == cols else "an isometry" if cols > 1 else "of unit length"
    moved = np.empty(u.shape, complex, "F")
    distance = float(run_kernel(kernel.nearest, (u,), ("u",), (moved,), (), team, goal))
    if distance > THRESHOLDS["quiet in single" if is_single else "quiet"]:
        warn_of_distance("u", distance, goal)
    return moved, distance


def _search(
    u: Array, nearest: Array, effort: int, slack: float, tol: float, team: Team, meter: Meter
) -> Circuit:
    search, phase = kernel.Search(), np.zeros(1)

    def run(step: Callable[..., Any], matrix: Array, *settings: Any) -> float:
        return float(run_kernel(step, (matrix,), ("u",), (phase,), settings, team))

    run(search.find, nearest, effort + 2, slack, meter.start())
    wires, angles = np.empty((search.count, 2), np.int8), np.empty((search.count, 3))
    run(search.write, nearest, wires, angles)
    error = run(kernel.measure, u, wires, angles, tol)
    return Circuit(len(u).bit_length() - 1, wires, angles, float(phase[0]), search.depth, error)


def synthesize(
    u: Any,
    *,
    effort: int = 2,
    tol: float | None = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Circuit:
    """Find a short circuit of CNOTs and one-qubit gates for a matrix or a state.

    Qubit 0 is the most significant bit. The same input and `workers` give the same circuit.

    Parameters
    ----------
    u : (2**n, 2**k) or (2**n,) array_like
        A unitary matrix, its first columns, or a state, with the tolerance of `csd`. The circuit
        for 2**k columns takes its input on the last k qubits, with the others at 0. The limits are
        20 qubits and 4**12 entries, which is 12 qubits for a unitary.
    effort : {0, 1, 2, 3}, optional
        Blocks of up to ``effort + 2`` qubits get the fewest CNOTs that a random gate can have.
        Each step saves fewer gates and takes longer than the one before.
    tol : float, optional
        The error allowed, in the 2-norm. The default is ``1e-14 * 2**n + 4 * d``, where d is the
        distance of `u` from unitary. A larger one lets more structure be found.
    workers : int, optional
        The most threads to use. By default, all that the process's limits allow.
    progress : callable, optional
        Called on this thread with the share that is done, which rises from 0 to 1.

    Returns
    -------
    Circuit
        It has been measured against `u`.

    Raises
    ------
    ValueError
        If `u` is misshapen, too large, not finite, or farther than 0.1 from every isometry.
    LinAlgError
        If no circuit within `tol` was found.

    Warns
    -----
    LinAlgWarning
        As for `csd`.

    Examples
    --------
    >>> import numpy as np
    >>> from fastcsd import quantum
    >>> circuit = quantum.synthesize(np.fft.fft(np.eye(8), norm="ortho"))
    >>> circuit.qubits, circuit.cnots, circuit.error < 1e-14
    (3, 9, True)
    """
    effort = integer("effort", effort, 0, MAX_EFFORT)
    if tol is not None and (isinstance(tol, bool) or not (isinstance(tol, Real) and 0 < tol < inf)):
        raise ValueError(f"tol must be None or a positive number; got {tol!r}")
    if not (progress is None or callable(progress)):
        raise ValueError(f"progress must be None or a function; got {progress!r}")
    if hasattr(u, "shape") and all(isinstance(size, int) for size in u.shape):
        _check_shape(tuple(u.shape))  # before a lazy array is computed
    given = as_array(u, "u")
    rows, cols = _check_shape(given.shape)
    is_single = working_dtype(given.dtype).char in "fF"
    given = given.astype(complex, copy=False).reshape(rows, cols)

    team, meter = choose_team((given,), workers, False), Meter(progress, given.size, effort)
    nearest, distance = _nearest(given, is_single, team)
    allowed = TOL_PER_ROW * rows + TOL_PER_DISTANCE * distance if tol is None else float(tol)
    if distance > allowed:
        raise LinAlgError(
            f"no circuit is within tol={allowed:.3g}, since u is {distance:.3g} from unitary"
        )
    team.tick = meter.report if progress else None
    for share in SHARES:
        slack = share * min(allowed - distance, MOST_SLACK)
        circuit = _search(given, nearest, effort, slack, allowed, team, meter)
        if circuit.error <= allowed:
            meter.finish()
            return circuit
        logger.debug("fallback: a circuit is off by %.1e, taking fewer liberties", circuit.error)
    raise LinAlgError(
        f"no circuit within tol={allowed:.3g} was found; the last is off by {circuit.error:.3g}"
    )
