"""What Qiskit's own pipeline makes of a circuit, with the user's target and options."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any, NamedTuple

from qiskit.exceptions import QiskitError
from qiskit.transpiler import generate_preset_pass_manager

from ..._frontend.switch import logger

# The options of Qiskit's that bear on the gates.
OPTIONS = (
    *("target", "basis_gates", "coupling_map", "initial_layout", "approximation_degree"),
    *("layout_method", "routing_method", "translation_method", "optimization_method"),
    *("unitary_synthesis_method", "unitary_synthesis_plugin_config", "hls_config"),
    *("qubits_initially_zero", "seed_transpiler"),
)
T_GATES = ("t", "tdg")
# The label of the barriers that part the operations that are priced in one run.
FENCE = "fastcsd"


class Cost(NamedTuple):
    entangling: float = 0
    t_gates: float = 0
    gates: float = 0

    def beats(self, other: "Cost") -> bool:
        """No more entangling gates or T gates, and fewer of one of them or of all gates."""
        return (
            self.entangling <= other.entangling and self.t_gates <= other.t_gates and self < other
        )


FAILED = Cost(inf, inf, inf)


def pipeline(config: Any, level: int | None, **changes: Any) -> Any:
    """The preset pass manager that Qiskit would have used without us, but for its scheduling."""
    options = {name: getattr(config, name) for name in OPTIONS}
    if config.target is not None:  # Qiskit refuses a device's own gates as a list of names
        options["basis_gates"] = None
    return generate_preset_pass_manager(2 if level is None else level, **options | changes)


def _cost(steps: Iterable[Any]) -> Cost:
    costs = [Cost()]
    for step in steps:
        if step.is_control_flow():
            costs += [_cost(block.data) for block in step.operation.blocks]
        elif not step.is_directive():
            costs.append(Cost(len(step.qubits) > 1, step.name in T_GATES, 1))
    return Cost(*map(sum, zip(*costs, strict=True)))


class Pricer:
    def __init__(self, config: Any, level: int | None, circuit: Any) -> None:
        # With no seed, the choice must still repeat. With no basis, Qiskit leaves a matrix whole.
        changes: dict[str, Any] = {"seed_transpiler": config.seed_transpiler or 0}
        if not (config.basis_gates or getattr(config.target, "operation_names", None)):
            changes |= {"target": None, "basis_gates": ["u", "cx"]}
        self._pipeline, self._circuit = pipeline(config, level, **changes), circuit

    def _run(self, circuit: Any) -> Any:
        try:
            return self._pipeline.run(circuit)
        except QiskitError as error:  # its own synthesis fails on some smooth states
            logger.debug("stage: Qiskit cannot compile one of the ways: %s", error)
            return None

    def whole(self, circuit: Any) -> Cost:
        made = self._run(circuit)
        return FAILED if made is None else _cost(made.data)

    def each(self, pieces: Sequence[tuple[Any, Sequence[int]]]) -> list[Cost]:
        """For operations or circuits on these wires. One run prices them all, between barriers."""
        if not pieces:
            return []
        batch = self._circuit.copy_empty_like(vars_mode="drop")
        # Qiskit borrows other qubits, and gains more if they are 0, as only the idle ones are.
        used = {qubit for step in self._circuit.data for qubit in step.qubits}
        batch.h([qubit for qubit in batch.qubits if qubit in used])
        for piece, wires in pieces:
            batch.barrier(label=FENCE)
            if hasattr(piece, "data"):
                batch.compose(piece, wires, inplace=True, copy=False)
            else:
                batch.append(piece, wires, copy=False)
        if (made := self._run(batch)) is None:
            half = len(pieces) // 2
            return self.each(pieces[:half]) + self.each(pieces[half:]) if half else [FAILED]
        between: list[list[Any]] = [[]]
        for step in made.data:
            if step.is_directive() and step.label == FENCE:
                between.append([])
            else:
                between[-1].append(step)
        return [_cost(steps) for steps in between[1:]]
