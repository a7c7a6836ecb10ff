"""Turn a unitary matrix, an isometry, a state or data in a file into an OpenQASM circuit."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._kernels.core.types import Array
from .._block_encode import block_encode
from .._circuit import Circuit
from .._circuit.exports.qasm import lines
from .._options import MAX_EFFORT
from .._prepare import prepare
from .._synthesize import synthesize
from .reading import read
from .text import Doubt, Layout
from .writing import check_target, write

BAR = 30


def _coupling(text: str) -> Any:
    if text == "line":
        return text
    if not re.fullmatch(r"\s*\d+-\d+([,\s]+\d+-\d+)*\s*", text):
        raise argparse.ArgumentTypeError("give 'line', or pairs such as 0-1,1-2,1-3")
    return [(int(a), int(b)) for a, b in re.findall(r"(\d+)-(\d+)", text)]


def _parser() -> argparse.ArgumentParser:
    is_module = os.path.basename(sys.argv[0]) == "__main__.py"
    name = "python -m fastcsd.quantum" if is_module else "fastcsd-circuit"
    parser = argparse.ArgumentParser(prog=name, description=__doc__)
    add, kind = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("file", help=".npy, .npz, .mat or text; - for standard input. One row is a state")
    add("--out", help="the file to write (default: standard output)")
    kind("--data", action="store_true", help="flatten, pad and scale the numbers into a state")
    kind("--block-encode", action="store_true", help="put any matrix in a unitary's corner")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first row names its columns",
    )
    add("--index-column", action="store_true", help="skip a table's first column")
    add("--effort", type=int, choices=range(MAX_EFFORT + 1), default=2)
    add("--tol", type=float, help="the error allowed, in the 2-norm")
    add("--fidelity", type=float, help="the least fidelity allowed, in (0, 1]")
    add("--coupling", type=_coupling, help="'line', or pairs such as 0-1,1-2; 0 is the top bit")
    add("--qasm", type=int, choices=(2, 3), default=2, help="the version of OpenQASM")
    add("--workers", type=int, help="the most threads to use")
    return parser


def _say(text: str, end: str = "\n") -> None:
    if sys.stderr is not None:
        print(text, end=end, file=sys.stderr, flush=True)


@contextmanager
def _bar() -> Iterator[Callable[[float], None] | None]:
    """A function that draws the progress, on a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    try:
        yield lambda share: _say(f"\r[{'#' * int(BAR * share):{BAR}}] {share:4.0%}", "")
    finally:
        _say(f"\r{'':{BAR + 7}}\r", "")


def _make(u: Array, args: argparse.Namespace) -> tuple[Circuit, str]:
    """The circuit, and the end of its summary."""
    options = {
        key: getattr(args, key) for key in ("effort", "tol", "fidelity", "coupling", "workers")
    }
    with _bar() as options["progress"]:
        if args.block_encode:
            circuit, scale = block_encode(u, **options)
            return circuit, f", scale {scale!r}"
        if args.data:
            return prepare(u, **options), ""
        is_row = u.ndim == 2 and len(u) == 1
        return synthesize(u[0] if is_row else u, **options), ""


def _run(args: argparse.Namespace) -> None:
    source = "standard input" if args.file == "-" else args.file
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        u = read(args.file, Layout(args.header, args.index_column))
        shape = " x ".join(map(str, u.shape or (1,)))
        is_own_file = check_target(args.file, args.out)
        try:
            circuit, more = _make(u, args)
        except (ValueError, np.linalg.LinAlgError) as error:
            cause = str(error).replace("quantum.prepare", "--data")
            cause = cause.replace("quantum.block_encode", "--block-encode")
            doubts = [f". Note that {said.message}" for said in caught if said.category is Doubt]
            raise ValueError(f"{source}, read as {shape}: {cause}{''.join(doubts)}") from None
    for said in caught:
        # Numbers that prove to be an isometry were read rightly.
        if said.category is not Doubt or args.data or args.block_encode:
            _say(f"warning: {source}: {said.message}")
    write(args.out if is_own_file else None, lines(circuit, args.qasm))
    more += f", fidelity {circuit.fidelity:.10g}" * (args.fidelity is not None)
    summary = (
        f"{circuit.qubits} qubits: {circuit.cnots} CNOTs, {len(circuit) - circuit.cnots} one-qubit "
        f"gates, depth {circuit.depth}, error {circuit.error:.1e}{more}; input read as {shape}"
    )
    if is_own_file and sys.stdout is not None:
        write(None, [summary + "\n"])
    else:
        _say(summary)


def main() -> int:
    """Run the command, and return its exit status."""
    args = _parser().parse_args()
    try:
        _run(args)
    except (OSError, ValueError, MemoryError) as error:
        _say("error: " + " ".join(str(error).splitlines()))
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    return 0
