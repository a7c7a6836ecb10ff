"""The pass that users run themselves, with the options of `synthesize`."""

from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.converters import circuit_to_dag
from qiskit.exceptions import QiskitError
from qiskit.transpiler import TransformationPass

from .._inputs import MAX_ENTRIES
from .._options import Options
from .budget import may_gain_dense
from .checking import Checker
from .operations import peeled
from .simulating import alone
from .survey import Device, Job, Survey, Way


def _by_qiskit(way: Way) -> Way:
    options = {"optimization_level": 1, "qubits_initially_zero": False}
    return Way(transpile(way.made, basis_gates=["u", "cx"], **options), way.meant)


def _cnots(way: Way) -> int:
    return int(way.made.count_ops().get("cx", 0))


class _Pass(TransformationPass):  # type: ignore[misc]
    """It gives the metaclass below a real class to start from, also where Sphinx mocks Qiskit."""


class _TakesArrays(type(_Pass)):  # type: ignore[misc]
    """Qiskit compares and hashes the arguments of a pass, which it cannot do with an array."""

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        def plain(x: Any) -> Any:
            return x.tolist() if isinstance(x, np.ndarray) else x

        return super().__call__(*map(plain, arguments), **{k: plain(x) for k, x in options.items()})


class SynthesizeMatrices(_Pass, metaclass=_TakesArrays):
    """A Qiskit pass that makes each operation that holds a matrix or a state into "u" and "cx".

    It looks inside control flow, and inside gates that only wrap a circuit. A state or an isometry
    is made only where its qubits are known to be 0. Without a `coupling_map`, a controlled or
    annotated operation is also broken up, and gets Qiskit's own circuit if that is the shortest.
    An operation stays as it is if Qiskit would make something else of it than we do.

    Parameters
    ----------
    coupling_map : CouplingMap, optional
        The device. Each gate is made on a line of its qubits, for the layout to place, or on the
        device's own graph if it covers the device or `layout` is given.
    layout : qiskit.transpiler.Layout or sequence of int, optional
        Where the circuit's qubits will be.
    keep : collection of str, optional
        The names of operations that the device takes as they are.
    qubits_initially_zero : bool, optional
        Whether the circuit starts with every qubit at 0.
    effort, tol, fidelity, workers
        As for `synthesize`, for each operation.
    """

    def __init__(
        self,
        coupling_map: Any = None,
        *,
        layout: Any = None,
        keep: Any = (),
        qubits_initially_zero: bool = True,
        effort: int = 2,
        tol: float | None = None,
        fidelity: float | None = None,
        workers: int | None = None,
    ) -> None:
        super().__init__()
        self._options = Options(effort, tol, fidelity, None, workers, None).checked()
        self._device, self._keep = Device(coupling_map, layout), set(keep)
        self._starts_at_zero = qubits_initially_zero

    def _made(self, job: Job) -> Way | None:
        inside = None if job.inside is None else job.inside.way()
        if not (peeled(job.operation)[1] and self._device.couples_all):
            return job.synthesized(self._options) if job.entries <= MAX_ENTRIES else inside
        plain = alone(job.operation)
        try:
            ways = [_by_qiskit(way) for way in (Way(plain, plain), inside) if way is not None]
        except QiskitError:  # then there is nothing to check a circuit against
            return None
        if may_gain_dense(job, min(map(_cnots, ways))):
            ways.append(job.synthesized(self._options))
        return min(ways[::-1], key=_cnots)

    def run(self, dag: Any) -> Any:
        """Run the pass on a ``DAGCircuit``."""
        survey = Survey(dag, self._device, self._keep, self._starts_at_zero, Checker())
        for job in survey.jobs:
            job.way = self._made(job)
        survey.confirm(survey.jobs)
        made = survey.body.rewritten()
        return dag if made is None else circuit_to_dag(made, copy_operations=False)
