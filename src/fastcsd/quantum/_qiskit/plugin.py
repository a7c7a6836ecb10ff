"""The plugin behind ``transpile(..., unitary_synthesis_method="fastcsd")``."""

from typing import Any

from qiskit.converters import circuit_to_dag
from qiskit.transpiler.passes.synthesis.plugin import UnitarySynthesisPlugin
from scipy.linalg import LinAlgError

from ..._frontend.calls import warn
from .._synthesize import synthesize

OPTIONS = ("effort", "tol", "fidelity", "workers")


class Plugin(UnitarySynthesisPlugin):  # type: ignore[misc]
    """Qiskit asks for gates on three or more qubits before it routes and translates a circuit.

    Smaller ones it also makes afterwards, in the backend's own gates and directions. Those are
    left to its closed forms, which have as few two-qubit gates as there can be.
    """

    min_qubits = 3
    max_qubits = 12
    supported_bases = None
    supports_basis_gates = supports_coupling_map = supports_natural_direction = False
    supports_pulse_optimize = supports_gate_lengths = supports_gate_errors = False

    def run(self, unitary: Any, **options: Any) -> Any:
        config = options.get("config") or {}
        if unknown := sorted(set(config) - set(OPTIONS)):
            raise ValueError(f"the fastcsd plugin takes {', '.join(OPTIONS)}; got {unknown}")
        try:
            circuit = synthesize(unitary, **config)
        except LinAlgError as error:  # Qiskit takes None to mean that another method must serve
            warn(f"the fastcsd plugin leaves a gate to Qiskit: {error}")
            return None
        return circuit_to_dag(circuit.to_qiskit(), copy_operations=False)
