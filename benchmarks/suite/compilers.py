"""From a matrix to CNOTs and one-qubit gates, in the compilers that people use."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .cases import optional


class Compiler(NamedTuple):
    """How to make a circuit in a library's own form, and how to read it."""

    make: Callable[[np.ndarray], Any]
    matrix: Callable[[Any, int], np.ndarray]  # of a circuit on so many qubits
    gates: Callable[[Any], list[np.ndarray]]


def _by_cirq(u: np.ndarray) -> Any:
    cirq = optional("cirq")
    line = cirq.LineQubit.range(len(u).bit_length() - 1)
    return cirq.Circuit(cirq.quantum_shannon_decomposition(line, u))


def _by_pennylane(u: np.ndarray) -> list[Any]:
    pending, ops = [optional("pennylane").QubitUnitary(u, range(len(u).bit_length() - 1))], []
    while pending:
        op = pending.pop()
        if op.name == "CNOT" or (len(op.wires) == 1 and op.name != "QubitUnitary"):
            ops.append(op)
        elif op.name != "GlobalPhase":
            pending += op.decomposition()[::-1]
    return ops


def _pennylane_matrix(ops: list[Any], qubits: int) -> np.ndarray:
    qml = optional("pennylane")
    return qml.matrix(qml.tape.QuantumScript(ops), range(qubits)) if ops else np.eye(2**qubits)


COMPILERS = {
    "Qiskit": Compiler(
        lambda u: optional("qiskit.synthesis").qs_decomposition(u.astype(complex, copy=False)),
        lambda circuit, _: optional("qiskit.quantum_info").Operator(circuit).data,
        lambda circuit: [step.operation.to_matrix() for step in circuit.data],
    ),
    "Cirq": Compiler(
        _by_cirq,
        lambda circuit, qubits: circuit.unitary(optional("cirq").LineQubit.range(qubits)),
        lambda circuit: [optional("cirq").unitary(op) for op in circuit.all_operations()],
    ),
    "PennyLane": Compiler(
        _by_pennylane, _pennylane_matrix, lambda ops: [op.matrix() for op in ops]
    ),
}


def error_but_for_phase(built: np.ndarray, u: np.ndarray) -> float:
    """The distance in the 2-norm, after the best global phase."""
    return float(np.linalg.norm(built * np.exp(1j * np.angle(np.vdot(built, u))) - u, 2))
