"""The gates that quantum compilers emit on SciPy's factors and on ours."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import fastcsd
from suite.cases import SMALL, everyday_gates, optional
from suite.tables import table

# The matrix of a circuit, and those of its gates.
Circuit = tuple[np.ndarray, list[np.ndarray]]


def by_cirq(u: np.ndarray, qubits: int) -> Circuit:
    cirq = optional("cirq")
    line = cirq.LineQubit.range(qubits)
    circuit = cirq.Circuit(cirq.quantum_shannon_decomposition(line, u))
    return circuit.unitary(line), [cirq.unitary(op) for op in circuit.all_operations()]


def by_pennylane(u: np.ndarray, qubits: int) -> Circuit:
    qml = optional("pennylane")
    pending, ops = [qml.QubitUnitary(u, range(qubits))], []
    while pending:
        op: Any = pending.pop()
        if op.name == "CNOT" or (len(op.wires) == 1 and op.name != "QubitUnitary"):
            ops.append(op)
        elif op.name != "GlobalPhase":
            pending += op.decomposition()[::-1]
    whole = qml.matrix(qml.tape.QuantumScript(ops), range(qubits)) if ops else np.eye(len(u))
    return whole, [op.matrix() for op in ops]


def count(compiler: Callable[[np.ndarray, int], Circuit], u: np.ndarray, qubits: int) -> Any:
    """Two-qubit gates, and one-qubit gates that are more than a phase; NaN for a wrong circuit."""
    try:
        built, gates = compiler(u.copy(), qubits)
    except (ValueError, IndexError):
        return np.nan, np.nan
    if abs(np.vdot(u, built)) < len(u) * (1 - 1e-10):
        return np.nan, np.nan
    turns = [g for g in gates if len(g) == 2 and abs(g - g[0, 0] * np.eye(2)).max() > 1e-8]
    return sum(len(gate) == 4 for gate in gates), len(turns)


def rows() -> Iterator[list[object]]:
    for name, compiler in ("PennyLane", by_pennylane), ("Cirq", by_cirq):
        for qubits in [3] if SMALL else [4, 5]:
            gates = everyday_gates(qubits).values()
            with contextlib.suppress(NotImplementedError):
                theirs = np.array([count(compiler, u, qubits) for u in gates], float)
                with fastcsd.patch_scipy():
                    ours = np.array([count(compiler, u, qubits) for u in gates], float)
                right = np.isfinite(ours + theirs).all(axis=1)
                totals = zip(theirs[right].sum(axis=0), ours[right].sum(axis=0), strict=True)
                cells = [f"{old:.0f} / {new:.0f} ({new / old:.2f})" for old, new in totals]
                wrong = " / ".join(str(np.isnan(counts[:, 0]).sum()) for counts in (theirs, ours))
                yield [name, qubits, *cells, wrong]


if __name__ == "__main__":
    table(["compiler", "qubits", "two-qubit gates", "one-qubit gates", "failed"], rows())
