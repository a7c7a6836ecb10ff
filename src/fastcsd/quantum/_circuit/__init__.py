"""A finished circuit, which keeps its gates in two arrays."""

from collections.abc import Hashable, Iterable, Iterator
from math import nan
from typing import Any

import numpy as np

from ..._frontend.arguments import integer
from ..._frontend.calls import choose_team, run_kernel
from ..._kernels.circuits import measure as kernel
from ..._kernels.core.types import Array
from .exports import Gate, drawing, qasm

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
    qubits : int
        The number of qubits.
    cnots : int
        The number of CNOTs.
    depth : int
        The number of layers, which counts gates of both kinds.
    phase : float
        The gates times ``exp(1j * phase)`` make the input.
    error : float
        Their distance from it in the 2-norm. That is exact up to 64 columns, and within a factor
        of 2 beyond.
    fidelity : float
        ``abs(trace(C^H v) / columns)**2`` for the circuit C and the isometry v nearest to the
        input. It is NaN for a circuit that was pickled before version 0.3.
    """

    fidelity = nan

    def __init__(
        self,
        qubits: int,
        wires: Array,
        angles: Array,
        phase: float,
        depth: int,
        error: float,
        fidelity: float = nan,
    ) -> None:
        self._wires, self._angles = wires, angles  # see _kernels/circuits/angles.pxd
        self.qubits, self.phase, self.depth, self.error = qubits, phase, depth, error
        self.cnots, self.fidelity = int(np.count_nonzero(wires[:, 0] >= 0)), fidelity

    def __eq__(self, other: object) -> bool:
        """Whether both have the same gates, in the same order, and the same phase."""
        if not isinstance(other, Circuit):
            return NotImplemented
        return (
            (self.qubits, self.phase) == (other.qubits, other.phase)
            and np.array_equal(self._wires, other._wires)
            and np.array_equal(self._angles, other._angles)
        )

    def __hash__(self) -> int:
        return hash((self.qubits, self._wires.tobytes()))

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

    def inverse(self) -> "Circuit":
        """The circuit that undoes this one. It keeps the `error` and the `fidelity`."""
        wires = self._wires[::-1].copy()
        angles = np.ascontiguousarray(0 - self._angles[::-1, [0, 2, 1]])
        return Circuit(
            self.qubits, wires, angles, -self.phase, self.depth, self.error, self.fidelity
        )

    def draw(self, width: int = 80) -> str:
        """A drawing in text, in which ``U`` is a one-qubit gate, and ``@`` controls ``X``.

        Parameters
        ----------
        width : int, optional
            The most characters in a line. The gates that do not fit are counted instead.
        """
        return drawing.draw(self, integer("width", width, 12), len(self))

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

    def to_qasm(self, version: int = 2) -> str:
        """OpenQASM, in which ``q[0]`` is the least significant bit, as in Qiskit.

        Parameters
        ----------
        version : {2, 3}, optional
            Version 2 has no global phase, so a comment gives it. Version 3 writes a one-qubit
            gate as ``p``, ``ry`` and ``p``.
        """
        return "".join(qasm.lines(self, integer("version", version, 2, 3)))

    def to_qiskit(self, qubits: Iterable[int] | None = None) -> Any:
        """A ``qiskit.QuantumCircuit``.

        Parameters
        ----------
        qubits : sequence of int, optional
            Qiskit's number for each qubit, the most significant first. By default they are
            reversed, so that Qiskit sees the same matrix, and a circuit that was made for a
            CouplingMap is on that map. With ``range(n)`` they keep their numbers, which are those
            of a `coupling` that was given as pairs or as a networkx graph.
        """
        from .exports.qiskit import export

        return export(self, qubits)

    def to_cirq(self, qubits: Iterable[Any] | None = None) -> Any:
        """A ``cirq.Circuit``.

        Parameters
        ----------
        qubits : sequence of cirq.Qid, optional
            One for each qubit, the most significant first. By default, ``LineQubit.range``.
        """
        from .exports.cirq import export

        return export(self, qubits)

    def to_pennylane(self, wires: Iterable[Hashable] | None = None) -> list[Any]:
        """A list of PennyLane operations. A QNode records them.

        Parameters
        ----------
        wires : sequence, optional
            A label for each qubit, the most significant first. By default, 0, 1 and so on.
        """
        from .exports.pennylane import export

        return export(self, wires)
