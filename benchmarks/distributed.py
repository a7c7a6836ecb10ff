"""Measure fastcsd.mpi on the ranks at hand, and model it on more: mpirun -n 2 python this.

Each of ScaLAPACK's routines costs flops / (ranks * rate) + words * beta + messages * alpha. The
rates are fitted to its times here, and alpha and beta to messages between two ranks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log2, sqrt
from typing import Any

import numpy as np
from mpi4py import MPI

import fastcsd
from fastcsd import mpi
from fastcsd._kernels.core.options import Method
from fastcsd._kernels.zolotarev.zolo_pd import schedule
from fastcsd.mpi import _dense as dense
from fastcsd.mpi._eig import heevd
from fastcsd.mpi._grid import suited
from fastcsd.mpi._layout import BLOCK, clone
from fastcsd.mpi._limits import excess
from fastcsd.mpi._matrix import working_copy
from fastcsd.mpi._zolo_pd import count_teams
from suite.cases import haar, order
from suite.tables import duration, table

world = MPI.COMM_WORLD
# Complex128 of order n. Flops / n^3; words / (n^2 log2(P) / sqrt(P)); messages / (n log2(P)).
COUNTS = {
    "gemm": (8, 1, 1 / BLOCK),
    "qr": (32 / 3, 1.5, 3),  # with Q formed
    "inverse": (4, 1.5, 6 / BLOCK),
    "heevd": (16, 5, 8),
}
# The share of a random unitary's angles that each end resolves anew.
END = 0.26


@dataclass(frozen=True)
class Machine:
    rates: dict[str, float]
    alpha: float
    beta: float

    def traffic(self, routine: str, n: float, ranks: float) -> float:
        _, words, messages = COUNTS[routine]
        return log2(ranks) * (words * n * n / sqrt(ranks) * self.beta + messages * n * self.alpha)

    def cost(self, routine: str, n: float, ranks: float) -> float:
        arithmetic = COUNTS[routine][0] * n**3 / (ranks * self.rates[routine])
        return arithmetic + self.traffic(routine, n, ranks)

    def auto(self, m: int, ranks: int) -> float:
        cost, n = partial(self.cost, ranks=ranks), m / 2
        return 9.5 * cost("gemm", n) + cost("heevd", n) + 2 * cost("heevd", END * n)

    def zolo_pd(self, n: float, ranks: int) -> float:
        """With a condition number of n, as a block of a random unitary has."""
        total = self.cost("qr", n, ranks) + 2.5 * self.cost("gemm", n, ranks)
        for step in schedule(1 / n, 1, sqrt(n), 2**-53, Method.ZOLO)[1]:
            degree = len(step.poles)
            teams = count_teams(ranks, degree, ceil(n), np.dtype(complex), BLOCK)
            cost = partial(self.cost, n=n, ranks=ranks / teams)
            by_qr = ceil(step.by_qr / teams)
            by_cholesky = ceil(degree / teams) - by_qr
            total += by_qr * (2.5 * cost("qr") + cost("gemm"))
            total += by_cholesky * cost("inverse") + 1.5 * cost("gemm") * (by_cholesky > 0)
            total += 2 * (teams - 1) * (n * n * teams / ranks * self.beta + ranks * self.alpha)
        return total

    def zolo_eig(self, n: float, ranks: int) -> float:
        cost = partial(self.cost, n=n, ranks=ranks)
        if n <= BLOCK * ceil(sqrt(ranks)):
            return cost("heevd")
        split = self.zolo_pd(n, ranks) + cost("qr") + 5 * cost("gemm")
        return split + 2 * self.zolo_eig(n / 2, ranks)

    def zolo(self, m: int, ranks: int) -> float:
        n = m / 2
        return (
            2 * self.zolo_pd(n, ranks) + self.zolo_eig(n, ranks) + 14 * self.cost("gemm", n, ranks)
        )


def seconds(call: Callable[[], Any], rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        world.Barrier()
        start = MPI.Wtime()
        call()
        times.append(world.allreduce(MPI.Wtime() - start, MPI.MAX))
    return min(times)


def message_seconds(words: int, count: int) -> float:
    data = np.zeros(words, complex)

    def there_and_back() -> None:
        for sender in (0, 1) * count if world.rank < 2 else ():
            (world.Send if world.rank == sender else world.Recv)(data, 1 - world.rank)

    return seconds(there_and_back) / (2 * count)


def fit(n: int) -> Machine:
    network = Machine({}, message_seconds(1, 1000), message_seconds(2**18, 5) / 2**18)
    a = working_copy(mpi.Matrix.scatter(haar(n)))
    g = dense.shifted(dense.hermitian_part(clone(a)), 2)
    calls = {
        "gemm": partial(dense.gemm, a, a),
        "qr": partial(dense.qr, a),
        "inverse": partial(dense.inverse, g),
        "heevd": lambda: heevd(clone(g)),
    }
    busy = {
        name: seconds(call) - network.traffic(name, n, world.size) for name, call in calls.items()
    }
    rates = {name: COUNTS[name][0] * n**3 / (world.size * time) for name, time in busy.items()}
    return replace(network, rates=rates)


def main() -> None:
    if world.size < 2:
        raise SystemExit("start this on two ranks or more, each with a core of its own")
    machine, measured = fit(order(1000)), []
    for m in order(1000), order(2000), order(4000):
        x = mpi.Matrix.scatter(haar(m) if world.rank == 0 else None)
        row: list[object] = [m]
        for method in "auto", "zolo":
            if method == "auto" or m <= 2000:
                time = seconds(partial(mpi.csd, x, m // 2, m // 2, method=method), 1 + (m < 2000))
                row.append(
                    f"{duration(time)} / {duration(getattr(machine, method)(m, world.size))}"
                )
        measured.append([*row, ""][:3])
    if world.rank > 0:
        return
    fastcsd.show_config()
    print({name: f"{rate / 1e9:.1f} Gflop/s" for name, rate in machine.rates.items()})
    print(f"alpha {duration(machine.alpha)}, {16e-9 / machine.beta:.1f} GB/s")
    table(["m", "auto: measured / model", "zolo: measured / model"], measured)
    orders, sizes = (8192, 32768, 131072), (16, 64, 256, 1024)
    for network in machine, replace(machine, alpha=30e-6, beta=16e-9):
        cells = {
            (m, ranks): (network.auto(m, ranks), network.zolo(m, ranks))
            for m in orders
            for ranks in sizes
            if not excess(suited(ranks), (m, m), np.dtype(complex), BLOCK)
        }
        texts = {place: "{:.0f} / {:.0f}".format(*times) for place, times in cells.items()}
        table(
            ["m", *(f"{ranks} ranks" for ranks in sizes)],
            ([m, *(texts.get((m, k), "too large") for k in sizes)] for m in orders),
        )
        print(f"zolo takes at least {min(z / a for a, z in cells.values()):.1f} times as long")


if __name__ == "__main__":
    main()
