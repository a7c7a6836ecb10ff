"""A finished circuit, which keeps its gates in two arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._frontend.arguments import integer
from .._frontend.calls import choose_team, run_kernel
from .._kernels.circuits import synthesis as kernel
from .._kernels.core.types import Array

Gate = tuple[str, tuple[int, ...], tuple[float, ...]]

# So many gates at a time become Python objects.
CHUNK = 4096
MAX_MATRIX_ENTRIES = 4**14


class Circuit:
    """CNOTs and one-qubit gates in order of time, as `synthesize` returns them.

    Iterating gives ``("cx", (control, target), ())`` and ``("u", (qubit,), (theta, phi, lam))``,
    where "u" is Qiskit's ``UGate``. Qubit 0 is the most significant bit. Each export has the
    circuit's matrix in its own library's convention.

    Attributes
    ----------
    qubits, cnots, depth : int
        The depth counts gates of both kinds.
    phase : float
        The gates times ``exp(1j * phase)`` make the input.
    error : float
        Their distance from it in the 2-norm. That is exact up to 4096 entries or four columns.
        Beyond, it is measured on four vectors, and can be less than the whole.
    """

    def __init__(
        self, qubits: int, wires: Array, angles: Array, phase: float, depth: int, error: float
    ) -> None:
        self._wires, self._angles = wires, angles  # see _kernels/circuits/synthesis.pyx
        self.qubits, self.phase, self.depth, self.error = qubits, phase, depth, error
        self.cnots = int(np.count_nonzero(wires[:, 0] >= 0))

    def __len__(self) -> int:
        return len(self._wires)

    def __bool__(self) -> bool:
        return True  # also with no gates

    def __iter__(self) -> Iterator[Gate]:
        for start in range(0, len(self), CHUNK):
            chunk = (array[start : start + CHUNK].tolist() for array in (self._wires, self._angles))
            for (control, target), angles in zip(*chunk, strict=True):
                if control < 0:
                    yield "u", (target,), tuple(angles)
                else:
                    yield "cx", (control, target), ()

    def __repr__(self) -> str:
        return (
            f"<Circuit on {self.qubits} qubits: {self.cnots} CNOTs, {len(self) - self.cnots} "
            f"one-qubit gates, depth {self.depth}, error {self.error:.1e}>"
        )

    def _idle_qubits(self) -> list[int]:
        used = np.zeros(self.qubits + 1, bool)  # the last is for the -1 of a one-qubit gate
        used[self._wires] = True
        return [qubit for qubit in range(self.qubits) if not used[qubit]]

    def matrix(self, columns: int | None = None, *, workers: int | None = None) -> Array:
        """Multiply the gates out, with the phase.

        Parameters
        ----------
        columns : int, optional
            Give only so many of the first columns, such as 1 for a state. By default, all.
        workers : int, optional
            The most threads to use.
        """
        rows = 2**self.qubits
        cols = rows if columns is None else integer("columns", columns, 1, rows)
        if rows * cols > MAX_MATRIX_ENTRIES:
            raise ValueError(f"a matrix of {rows} by {cols} is too large; ask for fewer columns")
        out = np.empty((rows, cols), complex, "F")
        settings, team = (
            (self._wires, self._angles, self.phase),
            choose_team((out,), workers, False),
        )
        run_kernel(kernel.multiply_out, (out,), ("the circuit",), (out,), settings, team)
        return out

    def to_qasm(self) -> str:
        """OpenQASM 2, with the qubits reversed. That has no global phase, so a comment gives it."""
        from ._qasm import lines

        return "".join(lines(self))

    def to_qiskit(self) -> Any:
        """A ``qiskit.QuantumCircuit``, with the qubits reversed."""
        from ._qiskit import export

        return export(self)

    def to_cirq(self) -> Any:
        """A ``cirq.Circuit`` on ``cirq.LineQubit.range(qubits)``."""
        from ._cirq import export

        return export(self)

    def to_pennylane(self) -> list[Any]:
        """A list of PennyLane operations on ``range(qubits)``. A QNode records them."""
        from ._pennylane import export

        return export(self)
