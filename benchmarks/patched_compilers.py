"""The gates that quantum compilers emit on SciPy's factors and on ours."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastcsd
from suite.cases import SMALL, everyday_gates
from suite.compilers import COMPILERS, Compiler
from suite.tables import table


def count(compiler: Compiler, u: np.ndarray, qubits: int) -> Any:
    """Two-qubit gates, and one-qubit gates that are more than a phase; NaN for a wrong circuit."""
    try:
        circuit = compiler.make(u.copy())
        built, gates = compiler.matrix(circuit, qubits), compiler.gates(circuit)
    except (ValueError, IndexError):
        return np.nan, np.nan
    if abs(np.vdot(u, built)) < len(u) * (1 - 1e-10):
        return np.nan, np.nan
    turns = [g for g in gates if len(g) == 2 and abs(g - g[0, 0] * np.eye(2)).max() > 1e-8]
    return sum(len(gate) == 4 for gate in gates), len(turns)


def rows() -> Iterator[list[object]]:
    for name in "PennyLane", "Cirq":
        compiler = COMPILERS[name]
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
    fastcsd.show_config()
    table(["compiler", "qubits", "two-qubit gates", "one-qubit gates", "failed"], rows())
