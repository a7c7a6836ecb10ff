"""What keeps the ranks in step: shared verdicts, shared failures, and an end if one is alone."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI


def whereabouts() -> str:
    return f"rank {MPI.COMM_WORLD.rank} on {MPI.Get_processor_name()}"


def _portable(error: Exception) -> Exception:
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return copy


@contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank what the lowest one raises in this block, and name it unless all do."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = _portable(error)
    verdict = np.array([comm.size, -1] if failure is None else [comm.rank, 0])
    comm.Allreduce(MPI.IN_PLACE, verdict, MPI.MIN)
    first, some_succeeded = int(verdict[0]), verdict[1] < 0
    if first < comm.size:
        if failure is not None and some_succeeded:
            failure.add_note(f"raised by {whereabouts()}")
        raise comm.bcast(failure, first)


def require_same(comm: MPI.Intracomm, **arguments: Any) -> None:
    """Refuse arguments that differ between ranks."""
    own = {name: repr(value) for name, value in arguments.items()}
    first = comm.bcast(own)
    with together(comm):
        for name in first:
            if own.get(name) != first[name]:
                raise ValueError(
                    f"{name} differs between ranks: {first[name]} on rank 0, but "
                    f"{own.get(name)} on rank {comm.rank}"
                )


def end_job(message: str) -> None:
    """For a rank that has failed alone. If it only exited, it and the others would wait forever."""
    print(f"error: {whereabouts()}: {message}", file=sys.__stderr__, flush=True)
    MPI.COMM_WORLD.Abort(1)


def end_job_if_uncaught(error: Exception) -> None:
    if not MPI.Is_initialized() or MPI.Is_finalized() or MPI.COMM_WORLD.size == 1:
        return
    usual = sys.excepthook

    def hook(kind: type[BaseException], value: BaseException, traceback: Any) -> None:
        if value is error:
            end_job(f"{kind.__name__}: {error}")
        usual(kind, value, traceback)

    sys.excepthook = hook
