"""Finding the replacements that Qiskit's later passes round, and putting others in their place."""

from collections.abc import Iterator

from ..._frontend.switch import logger
from .checking import Checker
from .pricing import Pricer, Trial
from .small_gates import with_barriers
from .survey import Job, Way

# Replacements are checked together if they have no more than so many qubits between them.
BATCH_QUBITS = 8


def _circuits(job: Job, first: Way) -> Iterator[Way]:
    """It is mostly chance whether the passes round a circuit, so another may escape them."""
    yield first
    if (options := first.options) is not None:
        if job.columns is None:
            yield job.synthesized(options, backwards=True)
        if options.effort > 1:
            yield job.synthesized(options._replace(effort=1))


def _ways(job: Job, first: Way) -> Iterator[Way]:
    for way in _circuits(job, first):
        yield way
        if (guarded := with_barriers(way.made)) is not None:
            yield way._replace(made=guarded)


def _exact_way(pricer: Pricer, checker: Checker, job: Job, first: Way) -> Way | None:
    plain = Trial(pricer, pricer.fenced([(job.operation, job.wires)]))
    for way in _ways(job, first):
        ours = Trial(pricer, pricer.fenced([(way.made, job.wires)]))
        holds = checker.is_as_exact(
            pricer.fenced([(way.meant, job.wires)]), ours.result(), plain.result
        )
        if holds and (way is first or ours.cost.beats(plain.cost)):
            return way
    logger.debug("stage: %s is left to Qiskit, to keep its digits", job.operation.name)
    return None


def _are_exact(pricer: Pricer, checker: Checker, ways: list[tuple[Job, Way]]) -> bool:
    if len({wire for job, _ in ways for wire in job.wires}) > BATCH_QUBITS:
        return False
    ours = Trial(pricer, pricer.fenced([(way.made, job.wires) for job, way in ways]))
    meant = pricer.fenced([(way.meant, job.wires) for job, way in ways])
    return bool(checker.is_as_exact(meant, ours.result(), None))


def mend(pricer: Pricer, checker: Checker, jobs: list[Job]) -> bool:
    """Leave each job a way that is known to be as exact as Qiskit's, or none. Each is compiled
    apart from its neighbours. Returns whether any way has changed."""
    ways = [(job, job.way) for job in jobs if job.way is not None]
    batches = [sorted(ways, key=lambda pair: sorted(pair[0].wires))] if ways else []
    while batches:
        if len(batch := batches.pop()) == 1:
            batch[0][0].way = _exact_way(pricer, checker, *batch[0])
        elif not _are_exact(pricer, checker, batch):
            batches += batch[: len(batch) // 2], batch[len(batch) // 2 :]
    return any(job.way is not way for job, way in ways)
