"""The plugin behind ``transpile(..., unitary_synthesis_method="fastcsd")``."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from qiskit.converters import circuit_to_dag
from qiskit.transpiler import generate_preset_pass_manager
from qiskit.transpiler.passes.synthesis.plugin import UnitarySynthesisPlugin
from scipy.linalg import LinAlgError

from ..._frontend.calls import warn
from ..._frontend.switch import logger
from .._circuit import Circuit
from .._synthesize import synthesize
from .checking import Checker
from .pricing import compiled_by
from .simulating import STANDARD_GATES, as_matrix
from .small_gates import exported

OPTIONS = ("effort", "tol", "fidelity", "workers")


@lru_cache(maxsize=8)
def _default_level(names: tuple[str, ...]) -> tuple[Any, Checker]:
    """A plugin is not told which passes follow, so the default level's stand for them."""
    return generate_preset_pass_manager(2, basis_gates=list(names), seed_transpiler=0), Checker()


def _loses_digits(made: Any, unitary: Any, basis: Any) -> bool:
    """Whether it comes out of Qiskit's passes less exact than Qiskit's own circuit."""
    names = tuple(sorted(STANDARD_GATES.keys() & (basis or ())))
    passes, checker = _default_level(names or ("u", "cx"))
    plain = as_matrix(unitary)
    ours, theirs = compiled_by(passes, made), partial(compiled_by, passes, plain)
    return checker.is_as_exact(plain, ours, theirs) is False


def _circuits(unitary: Any, config: dict[str, Any]) -> Iterator[Circuit]:
    """Two with different gates, since chance may decide whether the passes round one."""
    yield synthesize(unitary, **config)
    yield synthesize(unitary.conj().T, **config).inverse()


class Plugin(UnitarySynthesisPlugin):  # type: ignore[misc]
    """Qiskit asks for gates on three or more qubits before it routes and translates a circuit.

    Smaller ones it also makes afterwards, in the backend's own gates and directions. Those are
    left to its closed forms, which have as few two-qubit gates as there can be.
    """

    min_qubits = 3
    max_qubits = 12
    supported_bases = None
    supports_basis_gates = True
    supports_coupling_map = supports_natural_direction = False
    supports_pulse_optimize = supports_gate_lengths = supports_gate_errors = False

    def run(self, unitary: Any, **options: Any) -> Any:
        config = options.get("config") or {}
        if unknown := sorted(set(config) - set(OPTIONS)):
            raise ValueError(f"the fastcsd plugin takes {', '.join(OPTIONS)}; got {unknown}")
        is_exact = config.get("tol") is None and config.get("fidelity") is None
        try:
            for circuit in _circuits(unitary, config):
                made = exported(circuit)
                if not (is_exact and _loses_digits(made, unitary, options.get("basis_gates"))):
                    return circuit_to_dag(made, copy_operations=False)
            logger.debug("fallback: the plugin leaves a gate to Qiskit, to keep its digits")
        except LinAlgError as error:
            warn(f"the fastcsd plugin leaves a gate to Qiskit: {error}")
        return None  # Qiskit takes that to mean that another method must serve
