"""Print what each optional route of the linear algebra is worth. Run it on an idle machine.

Each route of _kernels/core/crossovers.pyx is taken out in turn. A job whose result or time then
changes is timed with and without it. A route that gains under 10% on every job should be deleted.
"""

import argparse
import pickle
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from math import inf
from typing import Any

import fastcsd
from fastcsd._kernels.core.crossovers import CROSSOVERS
from suite.cases import CALLER_JOBS, EIGH_JOBS, JOBS, SMALL, Call
from suite.corners import CORNERS
from suite.tables import table

from helpers import ROUTES, changed, without  # isort: skip

# These take too long to run for each route, so they must be asked for.
SLOW = "evolution, 2000", "eigh 4000", "eigh 2000", "csd 2048", "3200 by 800", "1e15, complex"


def seconds(call: Call, budget: float) -> float:
    """The best time."""
    times: list[float] = []
    deadline = time.perf_counter() + budget
    while (start := time.perf_counter()) < deadline or not times:
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def cost(call: Call, change: Callable[[], AbstractContextManager[Any]]) -> float:
    """The share by which the change slows the call, over interleaved rounds."""
    best = [inf, inf]
    for _ in range(1 if SMALL else 4):
        for i, context in enumerate((nullcontext, change)):
            with context():
                best[i] = min(best[i], seconds(call, 0 if SMALL else 0.02))
    return best[1] / best[0] - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ROUTES, default=ROUTES)
    parser.add_argument("--jobs", nargs="+", help="time just the jobs with these in their names")
    parser.add_argument("--value", type=float, help="try this crossover, and keep the route")
    args = parser.parse_args()
    fastcsd.show_config()
    warnings.simplefilter("ignore")
    costs: dict[str, dict[str, float]] = {route: {} for route in args.only}
    for name, make in (CALLER_JOBS | JOBS | EIGH_JOBS | CORNERS).items():
        if any(part in name for part in args.jobs or SLOW) != bool(args.jobs):
            continue
        call = make().ours
        time.sleep(0 if SMALL else 0.12)  # for NumPy's threads to stop spinning
        usual, usual_time = pickle.dumps(call()), seconds(call, 0.005)
        for route in args.only:

            def change(route: str = route) -> AbstractContextManager[Any]:
                if args.value is None:
                    return without(route)
                return changed(CROSSOVERS, **{route: args.value})

            with change():
                start, result = time.perf_counter(), call()
                is_slower = time.perf_counter() - start > 2 * usual_time + 1e-4
            if args.jobs or is_slower or pickle.dumps(result) != usual:
                costs[route][name] = cost(call, change)

    def row(route: str) -> list[object]:
        found = costs[route] or {"": 0}
        worst, best = max(found, key=found.__getitem__), min(found, key=found.__getitem__)
        return [
            route,
            len(costs[route]),
            f"{found[worst]:+.0%}",
            worst,
            f"{found[best]:+.0%}",
            best,
        ]

    table(["without", "jobs", "time, at worst", "on", "at best", "on"], map(row, args.only))


if __name__ == "__main__":
    main()
