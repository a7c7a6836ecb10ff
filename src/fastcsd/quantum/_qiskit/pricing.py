"""What Qiskit's own pipeline makes of a circuit, with the user's target and options."""

from collections.abc import Iterable, Sequence
from functools import cached_property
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


def compiled_by(passes: Any, circuit: Any) -> Any:
    """Or None, if Qiskit fails. Its own synthesis does on some smooth states."""
    try:
        return passes.run(circuit)
    except QiskitError as error:
        logger.debug("stage: Qiskit cannot compile one of the ways: %s", error)
        return None


class Trial:
    """A whole circuit, which is compiled when that is first needed."""

    def __init__(self, pricer: "Pricer", circuit: Any) -> None:
        self._pricer, self.circuit = pricer, circuit

    @cached_property
    def _priced(self) -> Any:
        return compiled_by(self._pricer.for_prices, self.circuit)

    @cached_property
    def cost(self) -> Cost:
        return FAILED if self._priced is None else _cost(self._priced.data)

    def result(self) -> Any:
        """The circuit that the user would get, or None."""
        own = self._pricer.users_own
        return self._priced if own is self._pricer.for_prices else compiled_by(own, self.circuit)


class Pricer:
    def __init__(self, config: Any, level: int | None, circuit: Any) -> None:
        seed = {"seed_transpiler": config.seed_transpiler or 0}  # the choice must always repeat
        self.for_prices = self.users_own = pipeline(config, level, **seed)
        if not (config.basis_gates or getattr(config.target, "operation_names", None)):
            # With no basis, Qiskit leaves a matrix whole.
            self.for_prices = pipeline(config, level, target=None, basis_gates=["u", "cx"], **seed)
        self._circuit = circuit

    def fenced(self, pieces: Sequence[tuple[Any, Sequence[int]]]) -> Any:
        """Operations or circuits on these wires of the whole circuit, each after a barrier."""
        batch = self._circuit.copy_empty_like(vars_mode="drop")
        batch.global_phase = 0
        for piece, wires in pieces:
            batch.barrier(label=FENCE)
            if hasattr(piece, "data"):
                batch.compose(piece, wires, inplace=True, copy=False)
            else:
                batch.append(piece, wires, copy=False)
        return batch

    def each(self, pieces: Sequence[tuple[Any, Sequence[int]]]) -> list[Cost]:
        """For operations or circuits on these wires. One run prices them all, between barriers."""
        if not pieces:
            return []
        batch = self.fenced([])
        # Qiskit borrows other qubits, and gains more if they are 0, as only the idle ones are.
        used = {qubit for step in self._circuit.data for qubit in step.qubits}
        batch.h([qubit for qubit in batch.qubits if qubit in used])
        batch.compose(self.fenced(pieces), inplace=True, copy=False)
        if (made := compiled_by(self.for_prices, batch)) is None:
            half = len(pieces) // 2
            return self.each(pieces[:half]) + self.each(pieces[half:]) if half else [FAILED]
        between: list[list[Any]] = [[]]
        for step in made.data:
            if step.is_directive() and step.label == FENCE:
                between.append([])
            else:
                between[-1].append(step)
        return [_cost(steps) for steps in between[1:]]
