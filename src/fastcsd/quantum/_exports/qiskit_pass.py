"""The pass behind ``transpile(..., init_method="fastcsd")``, which reaches every matrix."""

from itertools import combinations
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    ControlledGate,
    Gate,
    Instruction,
    library,
)
from qiskit.circuit.annotated_operation import ControlModifier, InverseModifier
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, PassManager, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

from ..._kernels.core.types import Array
from .._coupling import Graph
from .._inputs import MAX_QUBITS
from .._synthesize import Options, synthesize

# Smaller gates are left to Qiskit's closed forms, which know the device's own gates and errors.
FEWEST_QUBITS = 3
MOST_QUBITS = 12
# A fidelity must be positive, and Qiskit's degree may be 0.
LEAST_FIDELITY = 1e-3

_MATRICES = (library.UnitaryGate, library.HamiltonianGate, library.DiagonalGate)


def _is_plain(operation: Any) -> bool:
    """Whether it only wraps a circuit. One with a class of its own is known to Qiskit."""
    return type(operation) in (Gate, Instruction) and operation.definition is not None


def _holds_matrix(operation: Any) -> bool:
    if isinstance(operation, AnnotatedOperation):
        return _holds_matrix(operation.base_op)
    if type(operation) is ControlledGate:
        return _holds_matrix(operation.base_gate)
    if _is_plain(operation):
        return any(_holds_matrix(step.operation) for step in operation.definition.data)
    return isinstance(operation, _MATRICES)


def _controlled(u: Array, controls: int, state: int) -> Array:
    chosen = np.diag(np.arange(2**controls) == state)
    return np.kron(u, chosen) + np.kron(np.eye(len(u)), np.eye(len(chosen)) - chosen)


def _unitary(operation: Any) -> Array:
    """From the matrices themselves: the definitions that Qiskit gives them are less accurate."""
    if type(operation) is ControlledGate:
        return _controlled(
            _unitary(operation.base_gate), operation.num_ctrl_qubits, operation.ctrl_state
        )
    if isinstance(operation, AnnotatedOperation):
        u = _unitary(operation.base_op)
        for modifier in operation.modifiers:
            if isinstance(modifier, ControlModifier):
                u = _controlled(u, modifier.num_ctrl_qubits, modifier.ctrl_state)
            else:
                is_inverse = isinstance(modifier, InverseModifier)
                u = u.conj().T if is_inverse else Operator(u).power(modifier.power).data
        return u
    if isinstance(operation, library.DiagonalGate):
        return np.diag(np.array(operation.params, complex))
    return np.asarray(Operator(operation).data)


def _is_bound(operation: Any) -> bool:
    return not any(getattr(parameter, "parameters", None) for parameter in operation.params)


def _target_of(operation: Any) -> Array | None:
    """The unitary, isometry or state that an operation holds, if it is one for us."""
    if isinstance(operation, library.Isometry):
        data = operation.iso_data
        return (
            np.asarray(data)
            if len(data) > 2 and data.size <= 4**MOST_QUBITS and len(data) <= 2**MAX_QUBITS
            else None
        )
    if isinstance(operation, library.StatePreparation | library.Initialize):
        n, given = operation.num_qubits, operation.params  # labels and integers have fewer
        return np.array(given, complex) if 1 < n <= MAX_QUBITS and len(given) == 2**n else None
    is_own_size = FEWEST_QUBITS <= operation.num_qubits <= MOST_QUBITS
    if (
        is_own_size
        and not _is_plain(operation)
        and _holds_matrix(operation)
        and _is_bound(operation)
    ):
        return _unitary(operation)
    return None


class SynthesizeMatrices(TransformationPass):  # type: ignore[misc]
    """A Qiskit pass that makes each operation that holds a matrix or a state into "u" and "cx".

    It looks inside control flow, and inside gates that only wrap a circuit.

    Parameters
    ----------
    coupling_map : CouplingMap, optional
        The device. Each gate is made on a line of its qubits, for the layout to place, or on the
        device's own graph if it covers the device or `layout` is given.
    layout : qiskit.transpiler.Layout or list of int, optional
        Where the circuit's qubits will be.
    keep : collection of str, optional
        The names of operations that the device takes as they are.
    effort, tol, fidelity, workers
        As for `synthesize`, for each operation.
    """

    def __init__(
        self,
        coupling_map: Any = None,
        *,
        layout: Any = None,
        keep: Any = (),
        effort: int = 2,
        tol: float | None = None,
        fidelity: float | None = None,
        workers: int | None = None,
    ) -> None:
        super().__init__()
        Options(effort, tol, fidelity, None, workers, None).checked()
        self._options: dict[str, Any] = {
            "effort": effort,
            "tol": tol,
            "fidelity": fidelity,
            "workers": workers,
        }
        self._layout, self._keep, self._made = layout, set(keep), dict[Any, Any]()
        device = CouplingMap(coupling_map) if isinstance(coupling_map, list) else coupling_map
        self._size = 0 if device is None else device.size()
        self._edges = set() if device is None else {frozenset(edge) for edge in device.get_edges()}

    def _coupling(self, places: list[int | None]) -> tuple[tuple[int, int], ...] | str | None:
        """For a gate whose qubits have these places on the device, if they are known."""
        n = len(places)
        if len(self._edges) == self._size * (self._size - 1) // 2:
            return None
        if None in places and n == self._size:
            places = list(range(n))
        pairs = [
            (a, b)
            for a, b in combinations(range(n), 2)
            if frozenset((places[a], places[b])) in self._edges
        ]
        own = tuple((n - 1 - a, n - 1 - b) for a, b in pairs)  # Qiskit's first qubit is our last
        return own if Graph.of(n, own).is_connected else "line"

    def _replacement(self, operation: Any, places: list[int | None]) -> Any:
        """A circuit in the operation's place, or None."""
        if (u := _target_of(operation)) is None:
            return self._rewritten(operation.definition, places) if _is_plain(operation) else None
        n = len(u).bit_length() - 1
        key = u.shape, u.tobytes(), self._coupling(places[:n])
        if key not in self._made:
            self._made[key] = synthesize(u, coupling=key[2], **self._options).to_qiskit()
        made, out = self._made[key], QuantumCircuit(operation.num_qubits)
        if isinstance(operation, library.Initialize):
            out.reset(out.qubits)
        return out.compose(
            made.inverse() if operation.name.endswith("_dg") and u.ndim == 1 else made, range(n)
        )

    def _rewritten(self, circuit: Any, places: list[int | None]) -> Any:
        """None if it holds nothing for us."""
        dag = circuit_to_dag(circuit)
        return dag_to_circuit(dag) if self._rewrite(dag, places) else None

    def _rewrite(self, dag: Any, places: list[int | None]) -> bool:
        """In place. Returns whether anything was changed."""
        where, is_changed = dict(zip(dag.qubits, places, strict=True)), False
        for node in dag.op_nodes():
            if node.is_standard_gate():
                continue
            operation, own = node.op, [where[qubit] for qubit in node.qargs]
            if isinstance(operation, ControlFlowOp):
                blocks = [self._rewritten(block, own) for block in operation.blocks]
                if any(block is not None for block in blocks):
                    pairs = zip(blocks, operation.blocks, strict=True)
                    dag.substitute_node(
                        node,
                        operation.replace_blocks(
                            [old if new is None else new for new, old in pairs]
                        ),
                    )
                    is_changed = True
            elif (
                node.name not in self._keep
                and (made := self._replacement(operation, own)) is not None
            ):
                dag.substitute_node_with_dag(
                    node, circuit_to_dag(made), [*made.qubits, *made.clbits]
                )
                is_changed = True
        return is_changed

    def run(self, dag: Any) -> Any:
        """Run the pass on a ``DAGCircuit``."""
        if hasattr(self._layout, "get_virtual_bits"):
            known = self._layout.get_virtual_bits()
        else:
            known = dict(zip(dag.qubits, self._layout or (), strict=False))
        try:
            self._rewrite(dag, [known.get(qubit) for qubit in dag.qubits])
        finally:
            self._made.clear()
        return dag


class InitStage(PassManagerStagePlugin):  # type: ignore[misc]
    """Our pass, and then Qiskit's own stage."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: int | None = None) -> Any:
        config, target = pass_manager_config, pass_manager_config.target
        device, keep = config.coupling_map, config.basis_gates or ()
        if target is not None:
            device, keep = (
                target.build_coupling_map() if device is None else device,
                target.operation_names,
            )
        degree, layout = config.approximation_degree, config.initial_layout
        ours = SynthesizeMatrices(
            device,
            layout=layout
            if hasattr(layout, "get_virtual_bits") or isinstance(layout, list)
            else None,
            keep=keep,
            fidelity=None if degree is None or degree >= 1 else max(degree, LEAST_FIDELITY),
        )
        stages = PassManagerStagePluginManager()
        theirs = stages.get_passmanager_stage("init", "default", config, optimization_level)
        return PassManager([ours]) if theirs is None else PassManager([ours]) + theirs
