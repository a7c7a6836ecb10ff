"""Decompose the unitary matrix in a .npy file on all ranks, and write the factors."""

import argparse
import contextlib
import io
import logging
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from mpi4py import MPI
from scipy.linalg import LinAlgError

from .._frontend.arguments import ITERATIONS
from .._frontend.switch import logger
from .._routes.partitions import stage
from . import Matrix, csd
from ._collective import end_job, require_same, whereabouts
from ._files import read_header
from ._folder import open_folder
from ._matrix import chosen, working_copy
from ._preflight import preflight
from ._residual import residual

# A rank that has failed waits this many seconds for the others to do so, and then ends the job.
PATIENCE = 10


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m fastcsd.mpi", description=__doc__)
    add = parser.add_argument
    add("file", help="a .npy file that every rank can see")
    add("--p", type=int, required=True, help="the rows of the upper left block")
    add("--q", type=int, required=True, help="its columns")
    add("--out", type=Path, required=True, help="the folder for the five files")
    add("--method", choices=ITERATIONS, default="auto")
    add("--grid", type=int, nargs=2, metavar=("ROWS", "COLS"), help="the grid of ranks")
    add("--block", type=int, help="the order of a block (default: 64)")
    add("--check", action="store_true", help="only check the libraries, sizes, memory and folder")
    add("--no-memory-check", action="store_true", help="run even if memory seems too short")
    return parser


def _run(args: argparse.Namespace, comm: Any) -> None:
    require_same(comm, **vars(args))
    wanted, header = chosen(comm, args.grid, args.block), read_header(args.file, comm)
    options = args.p, args.q, args.method, wanted, not args.no_memory_check
    report, size = preflight(comm, header, *options)
    with open_folder(args.out, comm) as folder:
        print(*report, f"folder: {folder.require_room(size)}", sep="\n", flush=True)
        if args.check:
            return
        stage(f"reading {args.file} on {comm.size} ranks")
        x = Matrix.load(args.file, comm, grid=args.grid, block=args.block)
        u, theta, vh = csd(x, args.p, args.q, method=args.method)
        stage(f"writing to {args.out}")
        lefts, rights = ([factor._blocks for factor in pair] for pair in (u, vh))
        folder.store([*lefts, *rights], theta)
    whole = working_copy(x)
    del x
    print(f"residual: {residual(whole, lefts, theta, rights):.2e}")


def _attempt(comm: Any) -> tuple[int, str]:
    """This rank's exit status, and its complaint."""
    start, complaint = MPI.Wtime(), io.StringIO()

    def report(record: logging.LogRecord) -> bool:
        message = record.getMessage().removeprefix("stage: ")
        print(f"{MPI.Wtime() - start:8.1f} s  {message}", flush=True)
        return False

    logger.setLevel(logging.DEBUG)
    logger.addFilter(report)
    try:
        with contextlib.redirect_stderr(complaint):
            args = _parser().parse_args()
        _run(args, comm)
    except SystemExit as stop:
        return 2 if stop.code else 0, complaint.getvalue().strip()
    except (OSError, ValueError, MemoryError, LinAlgError) as error:
        notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
        return 1, f"error: {str(error) or type(error).__name__}{notes}"
    except (Exception, KeyboardInterrupt):
        return 1, traceback.format_exc().strip()
    return 0, ""


def main() -> int:
    """Run the command. The first rank speaks for all, unless one has failed alone."""
    comm, verdicts = MPI.COMM_WORLD, MPI.COMM_WORLD.Dup()
    with contextlib.redirect_stdout(io.StringIO() if comm.rank > 0 else sys.stdout):
        status, complaint = _attempt(comm)
    arrived, deadline = verdicts.Ibarrier(), time.monotonic() + PATIENCE
    while not arrived.Test():
        if status and time.monotonic() > deadline:
            end_job(complaint.removeprefix("error: "))
        time.sleep(0.002)
    outcomes = verdicts.allgather((status, complaint, whereabouts()))
    if comm.rank == 0:
        places = {text: place for _, text, place in reversed(outcomes)}
        for text, place in reversed(places.items()):
            if text:
                print(
                    text if len(places) == 1 else f"{text} ({place})", file=sys.stderr, flush=True
                )
    verdicts.Barrier()  # mpirun ends all ranks once one has failed
    return int(max(outcome[0] for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
