"""What a circuit of Qiskit's does to vectors, with its operations read as the transpiler does."""

from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any
from zlib import crc32

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, CircuitInstruction
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler.passes import HighLevelSynthesis

from ..._kernels.core.types import Array
from .._blocks.session import Session
from .._circuit.gates import CNOT, GATE, SINGLE, Gates, act, placed

STANDARD_GATES = get_standard_gate_name_mapping()
# These are passed over, and each block of control flow is run once. No pass moves a gate across
# them, so a circuit and its compiled form still agree.
IDLE = ("barrier", "delay")
PASSED_OVER = (*IDLE, "measure", "reset", "store", "break_loop", "continue_loop")


class UnknownError(Exception):
    """What a circuit does cannot be found, or not in good time."""


def alone(operation: Any) -> Any:
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit._append(CircuitInstruction(operation, circuit.qubits, circuit.clbits))
    return circuit


def as_matrix(u: Array) -> Any:
    return alone(UnitaryGate(u, check_input=False))


def unroller(hls_config: Any = None) -> Callable[[Any], Any]:
    """Qiskit's own way from an operation to standard gates and plain matrices."""
    names = [*STANDARD_GATES, *CONTROL_FLOW_OP_NAMES, *PASSED_OVER, "unitary"]
    unrolling = HighLevelSynthesis(
        hls_config,
        equivalence_library=SessionEquivalenceLibrary,
        basis_gates=names,
        qubits_initially_zero=False,
    )

    def unrolled(operation: Any) -> Any:
        try:
            dag = unrolling.run(circuit_to_dag(alone(operation), copy_operations=False))
        except QiskitError as error:
            raise UnknownError(f"Qiskit cannot unroll {operation.name}: {error}") from error
        return dag_to_circuit(dag, copy_operations=False)

    return unrolled


def _bound(circuit: Any) -> Any:
    """Each free parameter gets an arbitrary value, which depends only on its name."""
    values = {free: crc32(free.name.encode()) / 2**32 for free in circuit.parameters}
    try:
        return circuit.assign_parameters(values) if values else circuit
    except (QiskitError, RuntimeError, TypeError, ValueError) as error:  # as for an arcsine
        raise UnknownError(f"a parameter cannot take any value: {error}") from error


@lru_cache(maxsize=256)
def _standard(name: str, *angles: float) -> "Program":
    """A standard gate on several qubits. Its definition is exact."""
    return Program(STANDARD_GATES[name].base_class(*angles).definition, alone)


class Program:
    """A circuit as CNOTs and one-qubit gates for our kernel, with dense matrices between them."""

    def __init__(self, circuit: Any, unrolled: Callable[[Any], Any]) -> None:
        self._unrolled, self._phase, self.is_unitary = unrolled, 0.0, True
        # The control and the target of each gate, with a control of -1 for a one-qubit gate.
        self._pairs, self._singles = array("h"), bytearray()
        self._dense: list[tuple[int, Array, list[int]]] = []  # each after so many gates
        self._read(circuit, range(circuit.num_qubits), may_unroll=True)
        self.wires = {*self._pairs, *(w for *_, wires in self._dense for w in wires)} - {-1}

    def _read(self, circuit: Any, wires: Sequence[int], may_unroll: bool) -> None:
        circuit = _bound(circuit)
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        self._phase += float(circuit.global_phase)
        for step in circuit.data:
            name, own = step.name, [wire_of[qubit] for qubit in step.qubits]
            if step.is_standard_gate():
                self._add_standard(step, name, own)
            elif step.is_control_flow():
                self.is_unitary = False
                for block in step.operation.blocks:
                    self._read(block, own, may_unroll=True)
            elif name == "unitary" and (matrix := step.matrix) is not None:
                self._dense.append((len(self._pairs) // 2, matrix, own))
            elif name in PASSED_OVER:
                self.is_unitary &= name in IDLE
            elif may_unroll:
                self._read(self._unrolled(step.operation), own, may_unroll=False)
            else:
                raise UnknownError(f"{name} has no definition that Qiskit would use")

    def _add_standard(self, step: Any, name: str, wires: list[int]) -> None:
        if name == "cx":
            self._pairs.extend(wires)
        elif len(wires) == 1:
            self._pairs.extend((-1, wires[0]))
            self._singles += step.matrix.tobytes()
        elif not wires:
            self._phase += float(step.params[0])
        else:
            inner, names = _standard(name, *map(float, step.params)), [*wires, -1]
            self._pairs.extend([names[wire] for wire in inner._pairs])
            self._singles += inner._singles
            self._phase += inner._phase

    def _gates(self) -> tuple[Gates, complex]:
        """For the kernel, which takes matrices of determinant 1, and the factor that they lack."""
        gates = np.zeros(len(self._pairs) // 2, GATE)
        gates["control"], gates["target"] = np.array(self._pairs).reshape(-1, 2).T
        is_single = gates["control"] < 0
        gates["kind"] = np.where(is_single, SINGLE, CNOT)
        a, b, c, d = np.frombuffer(self._singles, complex).reshape(-1, 4).T
        roots = np.sqrt(a * d - b * c)
        gates["a"][is_single], gates["b"][is_single] = a / roots, c / roots
        return gates, np.exp(1j * self._phase) * roots.prod()

    def apply(self, x: Array, wires: Sequence[int]) -> Array:
        """To the columns of x, whose most significant bit is the first of `wires`."""
        places = np.zeros(max(wires) + 1, int)
        places[list(wires)] = range(len(wires))
        (gates, factor), session, done = self._gates(), Session.on_one_thread(), 0
        gates = placed(gates, places)
        for end, matrix, own in self._dense:
            x = session.apply(gates[done:end], x) if end > done else x
            x, done = act(matrix, places[own[::-1]].tolist(), x), end
        return factor * (session.apply(gates[done:], x) if len(gates) > done else x)
