"""A DiagonalGate with few Walsh terms, which is too wide to be made dense in good time."""

import numpy as np
from qiskit.quantum_info import Statevector

from .._blocks.goal import default_tol
from .._blocks.session import Session
from .._circuit import Circuit
from .._circuit.gates import count_cnots
from .._circuit.measuring import written
from .._lowering.coupling import as_graph
from .._lowering.parity_networks import MAX_WIRES
from .._rules.diagonals import networks
from .small_gates import exported
from .survey import Job, Way


def as_network(job: Job) -> Way | None:
    """A circuit of "u" and "cx", or None."""
    n, entries = job.operation.num_qubits, np.array(job.operation.params, complex)
    if n > MAX_WIRES:
        return None
    tol = default_tol(entries[:, None], False, float(abs(abs(entries) - 1).max()))
    graph, found = as_graph(job.coupling, n), networks(entries, [1 << k for k in range(n)], tol)
    for gates in sorted((network.lowered(graph) for network in found), key=count_cnots):
        wires, angles, depth = written(Session.on_one_thread().team, gates)
        made = exported(Circuit(n, wires, angles, 0, depth, np.nan))
        # CNOTs and phases only permute and turn the entries of a vector. So one vector, whose
        # entries all differ in size, shows the whole error.
        probe = np.linspace(1, 2, len(entries))
        ratios = Statevector(probe).evolve(made).data / (probe * entries)
        made.global_phase += (lacking := -np.angle(ratios.sum()))
        if abs(ratios * np.exp(1j * lacking) - 1).max() <= tol:
            return Way(made, made)
    return None
