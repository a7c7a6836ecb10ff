"""Export to PennyLane."""

from typing import Any

import pennylane as qml

from ._circuit import Circuit


def export(circuit: Circuit) -> list[Any]:
    operations = [qml.Identity(qubit) for qubit in circuit._idle_qubits()]
    for name, qubits, angles in circuit:
        operations.append(qml.CNOT(qubits) if name == "cx" else qml.U3(*angles, wires=qubits))
    operations.append(qml.GlobalPhase(-circuit.phase))
    return operations
