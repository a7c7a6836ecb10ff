"""Finding the operations that are ours to make, and putting circuits in their place."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Measure,
    Reset,
    WhileLoopOp,
    library,
)
from qiskit.converters import dag_to_circuit
from qiskit.transpiler import CouplingMap

from ..._kernels.core.types import Array
from .._circuit.gates import Pair, qubits_of
from .._lowering.coupling import Graph
from .._options import Options
from .._synthesize import circuit_for
from .checking import FEW_QUBITS, Checker
from .opening import opened
from .operations import (
    FEWEST_QUBITS,
    columns_of,
    holds_matrix,
    is_wrapper,
    peeled,
    qubits_at_zero,
    unitary_of,
)
from .simulating import as_matrix
from .small_gates import exported

# A qubit that is 0 stays so under these.
KEEP_ZERO = (Barrier, Delay, Measure, library.IGate)


class Way(NamedTuple):
    """A circuit that can take an operation's place."""

    made: Any
    meant: Any  # the same, with the matrices in place of the gates that we found for them
    options: Options | None = None  # if it was synthesised from the dense matrix


@dataclass(eq=False)
class Job:
    """An operation that is ours to make. Equal matrices share one job."""

    operation: Any
    wires: Sequence[int]  # where it first stands in the whole circuit
    coupling: tuple[Pair, ...] | str | None
    columns: Array | None = None  # of a preparation
    inside: "Body | None" = None  # the same operation, broken up
    way: Way | None = None  # the one that is chosen

    @property
    def entries(self) -> int:
        """Those of its dense matrix."""
        return int(4**self.operation.num_qubits if self.columns is None else self.columns.size)

    def synthesized(self, options: Options, backwards: bool = False) -> Way:
        """A circuit of "u" and "cx" for its dense matrix, or for the inverse and then inverted."""
        options = options._replace(coupling=self.coupling)
        if self.columns is None:
            u = unitary_of(self.operation)
            found = (
                circuit_for(u.conj().T, options).inverse() if backwards else circuit_for(u, options)
            )
            return Way(exported(found), as_matrix(u), options)
        made = exported(circuit_for(self.columns, options))
        out = QuantumCircuit(self.operation.num_qubits)
        if isinstance(self.operation, library.Initialize):
            out.reset(out.qubits)
        out.compose(made, range(made.num_qubits), inplace=True, copy=False)
        return Way(out, out, options)

    @property
    def depth(self) -> int:
        """How many times it is broken up, one inside the other."""
        return 0 if self.inside is None else 1 + self.inside.depth

    def rewritten(self, as_meant: bool) -> Any:
        if self.way is None:
            return None
        return self.way.meant if as_meant else self.way.made


@dataclass
class Body:
    """A circuit, and by their places in it the steps that are jobs or hold some."""

    circuit: Any
    steps: "dict[int, Job | Body | Branches]" = field(default_factory=dict)

    @property
    def depth(self) -> int:
        steps = (step for step in self.steps.values() if not isinstance(step, Branches))
        return max((step.depth for step in steps), default=0)

    def replaced(self) -> "Iterator[tuple[Body, int, Job]]":
        """Each place, at any depth, that holds a job for which a way is chosen."""
        for place, step in list(self.steps.items()):
            if not isinstance(step, Job):
                for body in step.blocks if isinstance(step, Branches) else [step]:
                    yield from body.replaced()
            elif step.way is not None:
                yield self, place, step

    def assembled(self, as_meant: bool = False) -> Any:
        """With the ways that have been chosen."""
        return self.circuit if (made := self.rewritten(as_meant)) is None else made

    def way(self) -> Way:
        return Way(self.assembled(), self.assembled(as_meant=True))

    def rewritten(self, as_meant: bool = False) -> Any:
        """The same, or None if none has been chosen."""
        made = {place: step.rewritten(as_meant) for place, step in self.steps.items()}
        if all(circuit is None for circuit in made.values()):
            return None
        out = self.circuit.copy_empty_like()
        for place, step in enumerate(self.circuit.data):
            if (new := made.get(place)) is None:
                out._append(step)
            elif isinstance(new, ControlFlowOp):
                out._append(step.replace(operation=new))
            else:
                out.compose(new, step.qubits, step.clbits, inplace=True, copy=False)
        return out


@dataclass
class Branches:
    """A loop or a condition."""

    operation: Any
    blocks: list[Body]

    def rewritten(self, as_meant: bool) -> Any:
        made = [(block.rewritten(as_meant), block.circuit) for block in self.blocks]
        if all(new is None for new, _ in made):
            return None
        return self.operation.replace_blocks([old if new is None else new for new, old in made])


class Device:
    """Its coupling map, and the places of a circuit's qubits on it if they are known."""

    def __init__(self, coupling_map: Any, layout: Any) -> None:
        is_map = coupling_map is None or hasattr(coupling_map, "get_edges")
        graph = coupling_map if is_map else CouplingMap(coupling_map)
        self._size, self._layout = 0 if graph is None else graph.size(), layout
        self._edges = set() if graph is None else {frozenset(edge) for edge in graph.get_edges()}
        self.couples_all = len(self._edges) == self._size * (self._size - 1) // 2

    def places(self, qubits: Sequence[Any]) -> list[int | None]:
        if hasattr(self._layout, "get_virtual_bits"):
            known = self._layout.get_virtual_bits()
        else:
            known = dict(zip(qubits, () if self._layout is None else self._layout, strict=False))
        return [known.get(qubit) for qubit in qubits]

    def coupling(self, places: list[int | None]) -> tuple[Pair, ...] | str | None:
        """For `synthesize`, for a gate whose qubits have these places."""
        n = len(places)
        if self.couples_all:
            return None
        if None in places and n == self._size:
            places = list(range(n))
        pairs = [
            (n - 1 - a, n - 1 - b)  # Qiskit's first qubit is our last
            for a, b in combinations(range(n), 2)
            if frozenset((places[a], places[b])) in self._edges
        ]
        return tuple(pairs) if Graph.of(n, pairs).is_connected else "line"


def _key(operation: Any) -> Hashable:
    """Equal for operations that claim equal matrices. Wrapped circuits are not compared."""
    base, modifiers = peeled(operation)
    if is_wrapper(base):
        return object()
    parts = base.params if np.ndim(base.params[0]) else [base.params]
    numbers = [sha256(np.asarray(part, complex).tobytes()).digest() for part in parts]
    ancillas = getattr(base, "num_ancillas_zero", 0)
    return repr((type(operation), type(base), operation.num_qubits, ancillas, modifiers, numbers))


def _as_circuit(dag: Any) -> Any:
    """With the steps in the order in which they were added, on which Qiskit's routing depends."""
    circuit = dag_to_circuit(dag.copy_empty_like())
    for node in dag.topological_op_nodes(key=lambda node: f"{node._node_id:012d}"):
        circuit._append(CircuitInstruction(node.op, node.qargs, node.cargs))
    return circuit


class Survey:
    """The jobs of a circuit. Those inside another come before it."""

    def __init__(
        self,
        dag: Any,
        device: Device,
        keep: Collection[str],
        starts_at_zero: bool,
        checker: Checker,
    ) -> None:
        self._device, self._keep, self._places = device, keep, device.places(dag.qubits)
        self._found: dict[Hashable, Job] = {}
        self._checker = checker
        self.widest_other = 0  # the most qubits of a gate that is left to Qiskit
        wires = range(dag.num_qubits())
        self.body = self._body(_as_circuit(dag), wires, set(wires if starts_at_zero else ()))
        self.jobs = list(self._found.values())

    def confirm(self, jobs: Collection[Job]) -> list[Job]:
        """Give back to Qiskit each operation that it would make into something else than the way
        chosen for its job. Returns those of `jobs` that still replace one."""
        asked, left = set(jobs), dict[Job, None]()
        for body, place, job in self.body.replaced():
            if job not in asked:
                continue
            operation = body.circuit.data[place].operation
            # A preparation is checked before it becomes a job.
            if job.columns is not None or self._checker.agrees(operation, job.rewritten(True)):
                job.operation, left[job] = operation, None
            else:
                del body.steps[place]
        return list(left)

    def _body(self, circuit: Any, wires: Sequence[int], zero: set[int]) -> Body:
        """`zero` holds the wires that are known to be 0, and is kept up to date."""
        body, wire_of = Body(circuit), dict(zip(circuit.qubits, wires, strict=True))
        for place, step in enumerate(circuit.data):
            if step.is_standard_gate() and not zero:
                continue
            own, operation = [wire_of[qubit] for qubit in step.qubits], step.operation
            found: Job | Body | Branches | None = None
            if isinstance(operation, ControlFlowOp):
                is_loop = isinstance(operation, ForLoopOp | WhileLoopOp)
                start = set() if is_loop else zero
                blocks = [self._body(block, own, start.copy()) for block in operation.blocks]
                found = Branches(operation, blocks)
            elif step.name in self._keep or step.is_standard_gate():
                pass
            elif is_wrapper(operation):
                body.steps[place] = self._body(operation.definition, own, zero)
                continue
            elif (found := self._job(operation, own, zero)) is None and not step.is_directive():
                self.widest_other = max(self.widest_other, len(own))
            if found is not None:
                body.steps[place] = found
            if isinstance(operation, Reset):
                zero.update(own)
            elif not isinstance(operation, KEEP_ZERO):
                zero.difference_update(own)
        return body

    def _job(self, operation: Any, wires: list[int], zero: set[int]) -> Job | None:
        if (columns := columns_of(operation)) is not None:
            # Our circuit completes the columns in another way than Qiskit's does.
            if not zero.issuperset(wires[k] for k in qubits_at_zero(operation, columns)):
                return None
            if not self._checker.prepares(operation, columns):
                return None
        elif len(wires) < FEWEST_QUBITS or not holds_matrix(operation):
            return None
        elif len(wires) > FEW_QUBITS and peeled(operation)[1]:
            return None  # to check it would take far longer than Qiskit does
        acting = wires if columns is None else wires[: qubits_of(columns)]
        coupling = self._device.coupling([self._places[wire] for wire in acting])
        if (key := (_key(operation), coupling)) not in self._found:
            pieces = opened(operation) if columns is None else None
            inside = None if pieces is None else self._body(pieces, wires, set())
            self._found[key] = Job(operation, wires, coupling, columns, inside)
        return self._found[key]
