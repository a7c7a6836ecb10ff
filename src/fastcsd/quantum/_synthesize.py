"""The entry point for unitaries, isometries and states."""

from collections.abc import Callable
from typing import Any

from scipy.linalg import LinAlgError

from .._frontend.arguments import working_dtype
from .._frontend.calls import DistanceError, warn_of_distance
from .._kernels.core import thresholds
from .._kernels.core.types import Array
from ._blocks.block import Block
from ._blocks.goal import Goal, default_tol, exact_tol
from ._blocks.session import Projection, Session
from ._circuit import Circuit
from ._circuit.gates import qubits_of
from ._inputs import hint, isometry_shape, numbers_in, stated_shape
from ._lowering.coupling import as_graph
from ._options import Options
from ._planning.passes import shortest
from ._rules import RULES, Rule

# With a loose goal, an input of up to so many entries is also made with the default goal. A larger
# one would take too long twice.
TWICE = 4096


def _project(session: Session, u: Array, is_single: bool) -> Projection:
    """Under the policy of `csd`."""
    rows, cols = u.shape
    goal = "unitary" if rows == cols else "an isometry" if cols > 1 else "of unit length"
    try:
        found = session.project(u, goal)
    except DistanceError as error:
        raise ValueError(f"{error.finding}. {hint(rows, cols)}") from None
    if found.distance > (thresholds.QUIET_IN_SINGLE if is_single else thresholds.QUIET):
        warn_of_distance("u", found.distance, goal)
    return found


def circuit_for(
    u: Array,
    options: Options,
    is_single: bool = False,
    noise: float = 0,
    own_rules: tuple[Rule, ...] = (),
) -> Circuit:
    """For a complex128 matrix of a valid shape, and checked options.

    The caller may know of noise in the matrix, or of rules for it.
    """
    graph, session = as_graph(options.coupling, qubits_of(u)), options.session(u)
    nearest, distance, looks_random = _project(session, u, is_single)
    looks_random |= not options.by_rules
    default = default_tol(u, is_single, distance) + noise
    rounding = min(default, exact_tol(u))
    goal = options.goal(default, rounding)
    if distance > goal.tol:
        raise LinAlgError(
            f"no circuit is within tol={goal.tol:.3g}, since u is {distance:.3g} from unitary"
        )
    own_noise, exact = min(default, goal.tol) - distance, None
    noise = min(own_noise, max(goal.most_noise(is_state=u.shape[1] == 1), rounding))
    block = Block(session, nearest, goal, noise, graph, looks_random, u)
    block.is_rounded = default > rounding
    if block.is_loose and not looks_random and u.size <= TWICE:
        exact = Block(session, nearest, Goal(default), own_noise, graph, given=u)
    rules = own_rules + RULES * (options.by_rules and (bool(own_rules) or not block.is_generic))
    return shortest(block, rules, options.effort, exact)


def synthesize(
    u: Any,
    *,
    effort: int = 2,
    tol: float | None = None,
    fidelity: float | None = None,
    coupling: Any = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Circuit:
    """Find a short circuit of CNOTs and one-qubit gates for a matrix or a state.

    Qubit 0 is the most significant bit. The same input and options give the same circuit.

    Parameters
    ----------
    u : (2**n, 2**k) or (2**n,) array_like
        A unitary matrix, its first columns, or a state, with the tolerance of `csd`. The circuit
        for 2**k columns takes its input on the last k qubits, with the others at 0. The limits are
        20 qubits and 4**12 entries, which is 12 qubits for a unitary.
    effort : {0, 1, 2, 3}, optional
        Dense blocks of up to ``effort + 2`` qubits are fitted numerically, which gives a random
        one the fewest CNOTs that it can have. Efforts 2 and 3 also search for a shorter circuit.
        The search adds seconds at effort 2 and minutes at effort 3, to the time of the fits.
    tol : float, optional
        The error allowed, in the 2-norm. A larger one buys a shorter circuit. The default is
        ``1e-14 * 2**n``, and a few times the input's own rounding.
    fidelity : float, optional
        The least ``abs(trace(C^H v) / 2**k)**2`` allowed, in (0, 1], where v is the isometry
        nearest to `u`. It replaces the default `tol`; if both are given, both hold.
    coupling : "line", pairs of qubits, CouplingMap or networkx graph, optional
        The pairs that can take a CNOT, in either direction. By default, all. Each qubit ends
        where it began. A CouplingMap is read in Qiskit's numbering, so that `Circuit.to_qiskit`
        gives a circuit on that map.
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
    >>> toffoli = np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]
    >>> circuit = quantum.synthesize(toffoli)
    >>> circuit.qubits, circuit.cnots <= 6, circuit.error < 1e-13
    (3, True, True)
    """
    options = Options(effort, tol, fidelity, coupling, workers, progress).checked()
    if (stated := stated_shape(u)) is not None:
        isometry_shape(stated)
    given = numbers_in(u, "u")
    shape, is_single = isometry_shape(given.shape), working_dtype(given.dtype).char in "fF"
    return circuit_for(given.astype(complex, copy=False).reshape(shape), options, is_single)
