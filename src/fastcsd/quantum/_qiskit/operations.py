"""What one of Qiskit's operations holds: a matrix, a state, or a circuit."""

from typing import Any

import numpy as np
from qiskit.circuit import AnnotatedOperation, ControlledGate, Gate, Instruction, library
from qiskit.circuit.annotated_operation import ControlModifier, InverseModifier, PowerModifier
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.quantum_info import Operator

from ..._kernels.core.types import Array
from .._circuit.gates import qubits_of
from .._inputs import MAX_ENTRIES, MAX_QUBITS

# Smaller gates are left to Qiskit's closed forms, which know the device's own gates and errors.
FEWEST_QUBITS = 3

DENSE = (library.UnitaryGate, library.HamiltonianGate)


def is_wrapper(operation: Any) -> bool:
    """Whether it only wraps a circuit. One with a class of its own is known to Qiskit."""
    if type(operation) not in (Gate, Instruction) or operation.definition is None:
        return False
    return not SessionEquivalenceLibrary.has_entry(operation)  # which Qiskit would take instead


def peeled(operation: Any) -> tuple[Any, list[Any]]:
    """What lies under all controls, inverses and powers, and these in the order that they apply.

    That is only what the operation claims to be. Qiskit may make something else of it.
    """
    if isinstance(operation, AnnotatedOperation):
        inner, own = operation.base_op, operation.modifiers
    elif type(operation) is ControlledGate and operation.base_gate is not None:
        inner = operation.base_gate
        own = [ControlModifier(operation.num_ctrl_qubits, operation.ctrl_state)]
        if inner.num_qubits + operation.num_ctrl_qubits != operation.num_qubits:
            return operation, []
    else:
        return operation, []
    if not all(isinstance(m, ControlModifier | InverseModifier | PowerModifier) for m in own):
        return operation, []
    base, modifiers = peeled(inner)
    return base, [*modifiers, *own]


def holds_matrix(operation: Any) -> bool:
    """Whether a matrix stands anywhere in it, and every number in it is known."""
    base, _ = peeled(operation)
    if is_wrapper(base):
        # Binding the parameters of a controlled gate leaves them unbound in its base.
        steps = (step.operation for step in base.definition.data if not step.is_standard_gate())
        return not (base.definition.parameters or base.num_clbits) and any(map(holds_matrix, steps))
    if isinstance(base, library.HamiltonianGate):
        return not getattr(base.params[1], "parameters", None)
    return isinstance(base, (*DENSE, library.DiagonalGate))


def modified(u: Array, modifiers: list[Any]) -> Array:
    for modifier in modifiers:
        if isinstance(modifier, ControlModifier):
            chosen = np.diag(np.arange(2**modifier.num_ctrl_qubits) == modifier.ctrl_state)
            u = np.kron(u, chosen) + np.kron(np.eye(len(u)), np.eye(len(chosen)) - chosen)
        elif isinstance(modifier, InverseModifier):
            u = u.conj().T
        else:
            u = Operator(u).power(modifier.power).data
    return u


def unitary_of(operation: Any) -> Array:
    """From the matrices themselves: the definitions that Qiskit gives them are less accurate."""
    base, modifiers = peeled(operation)
    is_diagonal = isinstance(base, library.DiagonalGate)
    u = np.diag(np.array(base.params, complex)) if is_diagonal else Operator(base).data
    return modified(u, modifiers)


def _is_inverted_preparation(operation: Any) -> bool:
    """Its name is no guide, as anyone can change that. Without Qiskit's own mark, it may be one."""
    return isinstance(operation, library.StatePreparation) and getattr(operation, "_inverse", True)


def columns_of(operation: Any) -> Array | None:
    """The state or isometry that a preparation fixes, if it is of a size for us."""
    if isinstance(operation, library.Isometry):
        columns = np.asarray(operation.iso_data)
    elif isinstance(operation, library.Initialize | library.StatePreparation):
        is_label_or_integer = len(operation.params) != 2**operation.num_qubits
        if is_label_or_integer or _is_inverted_preparation(operation):
            return None
        columns = np.array(operation.params, complex)[:, None]
    else:
        return None
    return columns if 1 < qubits_of(columns) <= MAX_QUBITS and columns.size <= MAX_ENTRIES else None


def rebuilt(operation: Any, columns: Array) -> Any:
    """A new preparation of the same kind, for these columns."""
    if isinstance(operation, library.Isometry):
        ancillas = operation.num_ancillas_zero, operation.num_ancillas_dirty
        return library.Isometry(columns, *ancillas, operation._epsilon)
    kind = (
        library.Initialize
        if isinstance(operation, library.Initialize)
        else library.StatePreparation
    )
    return kind(columns[:, 0])


def qubits_at_zero(operation: Any, columns: Array) -> range:
    """The qubits that must be 0 for a preparation to do nothing but what its columns say."""
    if isinstance(operation, library.Initialize):  # it resets them itself
        return range(0)
    ancillas = getattr(operation, "num_ancillas_zero", 0)
    return range(qubits_of(columns.T), qubits_of(columns) + ancillas)
