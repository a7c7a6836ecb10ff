"""The mean time of a loop inside a program, and beside other programs."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fastcsd
from suite.cases import SMALL, Call, haar, halves, order
from suite.tables import table

RIVAL = "from suite.cases import *; call = halves('auto', haar(256))"
# What runs in another process meanwhile.
SITUATIONS = {
    "alone": None,
    "each call follows a NumPy product": None,
    "beside a busy process": "call = int",
    "beside another fastcsd": RIVAL,
}


@contextlib.contextmanager
def beside(setup: str | None) -> Iterator[None]:
    if setup is None:
        yield
        return
    command = [sys.executable, "-uc", f"{setup}; print()\nwhile True: call()"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parent) as other:
        try:
            if not other.stdout.readline():
                raise RuntimeError("the other process did not start")
            yield
        finally:
            other.kill()


def mean_time(call: Call, before: Call) -> float:
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < (0 if SMALL else 0.25) or not count:
        before()
        call()
        count += 1
    return elapsed / count


def cell(m: int, with_product: bool) -> str:
    x = haar(m)
    calls, quarter = [halves("auto", x), halves("auto", x, workers=1)], haar(m // 2)
    with contextlib.suppress(NotImplementedError):
        calls.append(halves("qiskit", x))
    before = partial(np.matmul, quarter, quarter) if with_product else int
    time.sleep(0.2)  # for BLAS's threads to stop spinning
    rounds = np.array(
        [[mean_time(call, before) for call in calls] for _ in range(1 if SMALL else 7)]
    )
    return " / ".join(f"{gain:.2f}" for gain in np.median(rounds[:, 1:] / rounds[:, :1], axis=0))


def rows(orders: list[int]) -> Iterator[list[object]]:
    for name, setup in SITUATIONS.items():
        with beside(setup):
            yield [name, *(cell(m, "NumPy" in name) for m in orders)]


if __name__ == "__main__":
    fastcsd.show_config()
    sizes = [order(m) for m in (128, 256, 512)]
    table(["against one worker / Qiskit", *(f"m = {m}" for m in sizes)], rows(sizes))
