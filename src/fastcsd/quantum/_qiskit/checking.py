"""Measuring our circuits against Qiskit's, by what both do to a few random vectors.

There are two questions. Does a replacement mean what Qiskit would make of the operation? And is
it still as exact as Qiskit's circuit after the later passes, which round both?
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np
from qiskit.circuit import AnnotatedOperation

from ..._frontend.switch import logger
from ..._kernels.core.types import Array
from .._inputs import MAX_QUBITS
from .operations import DENSE, rebuilt, unitary_of
from .simulating import Program, UnknownError, alone, as_matrix, unroller

# A smaller difference does not count. Qiskit's own definitions drop angles of this size.
ROUNDING = 1e-10
# Where the passes round both circuits, chance decides whose error is larger. Ours may be so many
# times Qiskit's.
MARGIN = 1.5
# The passes round to about 1e-4. A difference above this has another cause, such as a qubit that
# Qiskit has borrowed because it starts at 0.
GROSS = 1e-2
# There are so many vectors, or fewer if they would have more than so many entries.
PROBES = 8
PROBE_ENTRIES = 2**12
# Qiskit may route through other qubits, or borrow them. So many more are simulated, or as many as
# make the second figure.
SPARE_QUBITS = 4
FEW_QUBITS = 16


@lru_cache(maxsize=4)
def _probes(qubits: int) -> Array:
    """Orthonormal random columns."""
    shape = 2**qubits, max(min(PROBES, 2**qubits, PROBE_ENTRIES >> qubits), 1), 2
    return np.linalg.qr(np.random.default_rng(0).normal(size=shape).view(complex)[..., 0])[0]


def _distance(x: Array, y: Array) -> float:
    """At the best global phase."""
    return float(np.linalg.norm(x * np.exp(1j * np.angle(np.vdot(x, y))) - y, 2))


def _embedded(x: Array, own: Sequence[int], wires: list[int]) -> Array:
    """From the wires `own` to all of `wires`, with the others at 0."""
    out = np.zeros((2,) * len(wires) + x.shape[1:], complex)
    moved = np.moveaxis(out, [wires.index(wire) for wire in own], range(len(own)))
    at_zero: Any = (..., *[0] * (len(wires) - len(own)), slice(None))
    moved[at_zero] = x.reshape((2,) * len(own) + (-1,))
    return out.reshape(2 ** len(wires), -1)


class Checker:
    def __init__(self, hls_config: Any = None) -> None:
        self._unrolled = unroller(hls_config)

    def _image(self, circuit: Any) -> Array:
        if (n := circuit.num_qubits) > MAX_QUBITS:
            raise UnknownError(f"{n} qubits are too many")
        if not (program := Program(circuit, self._unrolled)).is_unitary:
            raise UnknownError("it is not unitary")
        return program.apply(_probes(n), range(n))

    def agrees(self, operation: Any, circuit: Any) -> bool:
        """Whether the circuit is known to do what Qiskit makes of the operation, phase and all."""
        try:
            difference = self._image(alone(operation)) - self._image(circuit)
        except UnknownError as error:
            logger.debug("stage: %s is left to Qiskit: %s", operation.name, error)
            return False
        apart = np.linalg.norm(difference, 2)
        if apart <= ROUNDING or (apart < GROSS and self._modifies_a_matrix(operation)):
            return True
        logger.debug("stage: %s is left to Qiskit, whose own is %.1e away", operation.name, apart)
        return False

    def _modifies_a_matrix(self, operation: Any) -> bool:
        """Whether it is annotated, and Qiskit takes its base for a plain matrix. Qiskit makes gates
        of that matrix before it applies the modifiers, so a small difference is its rounding."""
        base = operation
        while isinstance(base, AnnotatedOperation):
            base = base.base_op
        if base is operation or not isinstance(base, DENSE):
            return False
        return self.agrees(base, as_matrix(unitary_of(base)))

    def prepares(self, operation: Any, columns: Array) -> bool:
        """Whether Qiskit makes of a preparation what it makes of a new one for these columns.

        Its circuit is no measure for ours: it completes the columns in another way, it loses
        digits or fails on smooth states, and it can take hours.
        """
        new = rebuilt(operation, columns)
        parts = operation, getattr(operation, "_stateprep", None)  # an Initialize holds one
        is_defined = any(getattr(part, "_definition", None) is not None for part in parts)
        if (type(operation), operation.name) == (type(new), new.name) and not is_defined:
            return True
        try:
            return bool(self._unrolled(operation) == self._unrolled(new))
        except UnknownError:
            return False

    def _error(self, compiled: Any, wires: list[int], x: Array, right: Array) -> float:
        """On the random columns of x, or else on its last, which is the state 0. It is infinite if
        neither tells."""
        if compiled is None:
            return inf
        starts, ends, layout = wires, wires, compiled.layout
        if layout is not None:
            places = layout.initial_index_layout(filter_ancillas=True), layout.final_index_layout()
            starts, ends = ([place[wire] for wire in wires] for place in places)
        try:
            program = Program(compiled, self._unrolled)
        except UnknownError:
            return inf
        used = sorted({*program.wires, *starts, *ends})
        if len(used) > max(len(wires) + SPARE_QUBITS, FEW_QUBITS):
            return inf
        made, right = program.apply(_embedded(x, starts, used), used), _embedded(right, ends, used)
        errors = (_distance(made[:, part], right[:, part]) for part in (np.s_[:-1], np.s_[-1:]))
        return next((error for error in errors if error < GROSS), inf)

    def is_as_exact(
        self, meant: Any, ours: Any, theirs: Callable[[], Any] | None, widest: int = MAX_QUBITS
    ) -> bool | None:
        """Whether our compiled circuit is as near to what is `meant` as Qiskit's, or None if that
        cannot be known. `theirs` is called for Qiskit's only if ours is not exact."""
        try:
            program = Program(meant, self._unrolled)
        except UnknownError:
            return None
        if len(wires := sorted(program.wires) or [0]) > widest:
            return None
        x = np.c_[_probes(len(wires)), np.eye(2 ** len(wires), 1)]
        right = program.apply(x, wires)
        if (error := self._error(ours, wires, x, right)) <= ROUNDING:
            return True
        if error == inf or theirs is None:
            return None
        if (plain := theirs()) is None:  # Qiskit cannot compile its own, so ours is the only one
            return True
        other = self._error(plain, wires, x, right)
        logger.debug("stage: an error of %.1e with our circuits, %.1e without", error, other)
        return None if other == inf else error <= MARGIN * other
