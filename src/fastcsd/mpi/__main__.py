"""Decompose the unitary matrix in a .npy file on all ranks, and write the factors."""

import argparse
import contextlib
import logging
import os
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.linalg import LinAlgError

from .._frontend.arguments import ITERATIONS
from .._frontend.switch import logger
from .._kernels.core.types import Array
from . import Matrix, csd
from . import _dense as dense
from ._grid import together
from ._layout import Blocks, like, part, put
from ._matrix import in_own_layout
from ._routes import stage


def _residual(x: Blocks, u: list[Blocks], theta: Array, vh: list[Blocks]) -> float:
    """An estimate of the 2-norm of u cs vh - x."""
    (m, _), p, q, r = x.shape, u[0].shape[0], vh[0].shape[0], len(theta)
    cosines, sines, error = np.cos(theta, dtype=float), np.sin(theta, dtype=float), like(x)
    for i, rows in enumerate([(0, p), (p, m)]):
        for j, cols in enumerate([(0, q), (q, m)]):
            # Cosines follow ones at the start of a diagonal block; elsewhere sines and ones end it.
            k, n = u[i].shape[0], vh[j].shape[0]
            size, ones = min(k, n), np.ones(min(k, n) - r)
            values = np.r_[ones, cosines] if i == j else (i - j) * np.r_[sines, ones]
            left = part(u[i], None, (0, size) if i == j else (k - size, k))
            right = part(vh[j], (0, size) if i == j else (n - size, n), None)
            block = dense.gemm(dense.scaled(left, values), right, "NN", -1, part(x, rows, cols))
            put(block, error, rows[0], cols[0])
    return dense.norm_estimate(error)


def _run(args: argparse.Namespace, comm: MPI.Intracomm) -> None:
    with together(comm):  # before the work, which a folder that cannot be written would waste
        args.out.mkdir(parents=True, exist_ok=True)
        if not os.access(args.out, os.W_OK):
            raise PermissionError(f"cannot write to {args.out}")
    stage(f"reading {args.file} on {comm.size} ranks")
    x = Matrix.load(args.file)
    u, theta, vh = csd(x, args.p, args.q, method=args.method)
    stage(f"writing to {args.out}")
    for name, factor in zip(("u1", "u2", "v1h", "v2h"), (*u, *vh), strict=True):
        factor.save(args.out / f"{name}.npy")
    with together(comm):
        if comm.rank == 0:
            np.save(args.out / "theta.npy", theta)
    lefts, rights = ([in_own_layout(factor) for factor in pair] for pair in (u, vh))
    print(f"residual: {_residual(in_own_layout(x), lefts, theta, rights):.2e}")


def main() -> int:
    """Run the command. Only the first rank speaks."""
    comm = MPI.COMM_WORLD
    parser = argparse.ArgumentParser(prog="python -m fastcsd.mpi", description=__doc__)
    parser.add_argument("file", help="a .npy file that every rank can see")
    parser.add_argument("--p", type=int, required=True, help="the rows of the upper left block")
    parser.add_argument("--q", type=int, required=True, help="its columns")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the five files")
    parser.add_argument("--method", choices=ITERATIONS, default="auto")
    with contextlib.ExitStack() as stack:
        if comm.rank > 0:
            nowhere = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(contextlib.redirect_stdout(nowhere))
            stack.enter_context(contextlib.redirect_stderr(nowhere))
        args, start = parser.parse_args(), MPI.Wtime()

        def report(record: logging.LogRecord) -> bool:
            message = record.getMessage().removeprefix("stage: ")
            print(f"{MPI.Wtime() - start:8.1f} s  {message}", flush=True)
            return False

        logger.setLevel(logging.DEBUG)
        logger.addFilter(report)
        try:
            _run(args, comm)
        except (OSError, ValueError, MemoryError, LinAlgError) as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            comm.Barrier()  # mpirun ends all ranks once one has failed
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
