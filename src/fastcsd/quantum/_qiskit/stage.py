"""The stage behind ``transpile(..., init_method="fastcsd")``.

Each operation gets the cheapest of Qiskit's circuit and ours. Then the whole circuit is compiled
both ways, since Qiskit's gates may cancel across operations, and ours is kept if it is cheaper.
It must also pass both checks: it means what Qiskit's does, and comes out of the passes as exact.
"""

from typing import Any

from qiskit.converters import circuit_to_dag
from qiskit.transpiler import PassManager, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

from ..._frontend.switch import logger
from .._blocks.session import Session
from .._inputs import MAX_ENTRIES
from .._options import Options
from .budget import allotted
from .checking import Checker
from .mending import mend
from .operations import DENSE, unitary_of
from .pricing import FAILED, T_GATES, Cost, Pricer, Trial, pipeline
from .simulating import STANDARD_GATES
from .survey import Device, Job, Survey, Way
from .wide_diagonals import as_network

# A circuit that has only these holds nothing for us, and is not gone through.
STANDARD_NAMES = {*STANDARD_GATES, "barrier"}
# A fidelity must be positive, and Qiskit's degree may be 0.
LEAST_FIDELITY = 1e-3
# Qiskit takes from ten seconds to hours for a preparation, or a matrix, on so many qubits or more.
SLOW_PREPARATION = 14
SLOW_MATRIX = 10
# Qiskit makes about so many CNOTs for each entry of a random matrix.
RANDOM = 0.44
# A whole circuit is simulated if it uses up to so many qubits. Otherwise only its replacements are.
WHOLE_QUBITS = 14


def _is_too_slow_to_price(job: Job) -> bool:
    if job.columns is not None:
        return bool(len(job.columns) >= 2**SLOW_PREPARATION or job.entries >= 4**SLOW_MATRIX)
    return isinstance(job.operation, DENSE) and bool(4**SLOW_MATRIX <= job.entries <= MAX_ENTRIES)


def _is_random(job: Job) -> bool:
    """Whether it is a matrix with no structure. Ours is then the shorter, without pricing it."""
    return isinstance(job.operation, DENSE) and Session.on_one_thread().looks_random(
        unitary_of(job.operation)
    )


def _keep_cheaper(pricer: Pricer, costs: dict[Job, Cost], found: dict[Job, Way | None]) -> None:
    ways = {job: way for job, way in found.items() if way is not None}
    prices = pricer.each([(way.made, job.wires) for job, way in ways.items()])
    for (job, way), price in zip(ways.items(), prices, strict=True):
        if price.beats(costs[job]):
            job.way, costs[job] = way, price


class KeepCheaper(TransformationPass):  # type: ignore[misc]
    def __init__(self, config: Any, level: int | None) -> None:
        super().__init__()
        self._config, self._level = config, level
        degree, target = config.approximation_degree, config.target
        fidelity = None if degree is None or degree >= 1 else max(degree, LEAST_FIDELITY)
        self._options = Options(1 if level in (0, 1) else 2, None, fidelity, None, None, None)
        graph, names = config.coupling_map, config.basis_gates or ()
        if target is not None:
            graph = target.build_coupling_map() if graph is None else graph
            names = target.operation_names
        self._device = Device(graph, config.initial_layout)
        self._keep = {*names, *getattr(config.hls_config, "methods", ())}
        self._checker = Checker(config.hls_config)

    def _ours(self, costs: dict[Job, Cost]) -> dict[Job, Way | None]:
        cnots = {job: cost.entangling for job, cost in costs.items()}
        return {
            job: as_network(job) if options is None else job.synthesized(options)
            for job, options in allotted(cnots, self._options)
        }

    def _choose(self, pricer: Pricer, jobs: list[Job]) -> None:
        """Give each job the cheapest of our circuits, unless Qiskit's is as cheap."""
        counts_t = not self._keep.isdisjoint(T_GATES)
        costs = {
            job: Cost(RANDOM * job.entries) for job in jobs if not counts_t and _is_random(job)
        }
        doubtful = [job for job in jobs if job not in costs]
        prices = pricer.each([(job.operation, job.wires) for job in doubtful])
        costs |= zip(doubtful, prices, strict=True)
        ours = self._ours(costs)
        _keep_cheaper(pricer, costs, {job: ours.pop(job, None) for job in doubtful})
        for job, way in ours.items():
            job.way = way
        for depth in range(1, max(job.depth for job in jobs) + 1):
            insides = {j: j.inside.way() for j in jobs if j.inside and j.depth == depth}
            _keep_cheaper(pricer, costs, dict(insides))

    def _mend(self, pricer: Pricer, jobs: list[Job]) -> bool:
        """As `mend`, unless the user has asked for an approximation."""
        return self._options.fidelity is None and mend(pricer, self._checker, jobs)

    def _best(self, survey: Survey, pricer: Pricer, jobs: list[Job]) -> Any:
        """The circuit as it stands, or a cheaper one that is as exact, with some of these jobs."""
        plain = Trial(pricer, survey.body.assembled())
        if len(jobs) == 1 and jobs[0].inside is None:  # the last comparison will do for it
            jobs[0].way = self._ours({jobs[0]: plain.cost}).get(jobs[0])
        else:
            self._choose(pricer, jobs)
        jobs = survey.confirm(jobs)
        for is_mended in False, True:
            if all(job.way is None for job in jobs):
                break
            ours = Trial(pricer, survey.body.rewritten())
            logger.debug("stage: %s with our circuits, %s without", ours.cost, plain.cost)
            if not (ours.cost.beats(plain.cost) or ours.cost == plain.cost == FAILED):
                break
            if self._options.fidelity is not None or ours.cost == FAILED:
                return ours.circuit
            meant = survey.body.rewritten(as_meant=True)
            holds = self._checker.is_as_exact(meant, ours.result(), plain.result, WHOLE_QUBITS)
            if holds or is_mended or not self._mend(pricer, jobs):
                return plain.circuit if holds is False else ours.circuit
        return plain.circuit

    def run(self, dag: Any) -> Any:
        if set(dag.count_ops(recurse=False)) <= STANDARD_NAMES:
            return dag
        at_zero = self._config.qubits_initially_zero
        survey = Survey(dag, self._device, self._keep, at_zero, self._checker)
        if not survey.jobs:
            return dag
        pricer, slow, jobs = Pricer(self._config, self._level, survey.body.circuit), [], []
        for job in survey.jobs:
            # Only a gate that is as wide could cancel Qiskit's circuit for it.
            if _is_too_slow_to_price(job) and len(job.wires) > survey.widest_other:
                job.way = job.synthesized(self._options._replace(most_work=0))
                slow.append(job)
            else:
                jobs.append(job)
        self._mend(pricer, survey.confirm(slow))
        made = self._best(survey, pricer, jobs) if jobs else survey.body.assembled()
        return dag if made is survey.body.circuit else circuit_to_dag(made, copy_operations=False)


class InitStage(PassManagerStagePlugin):  # type: ignore[misc]
    """Our pass, and then the stage that Qiskit would have run."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: int | None = None) -> Any:
        ours = PassManager([KeepCheaper(pass_manager_config, optimization_level)])
        theirs = pipeline(pass_manager_config, optimization_level).init
        return ours if theirs is None else ours + theirs
