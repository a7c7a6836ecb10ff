"""A model of the speed-up on more cores than this machine has.

A call is divided for `workers` but run on one thread, which times every part. The parts are then
scheduled on as many simulated cores, each as soon as what it depends on has ended. The batches
whose matrices exceed the cache also take turns on one channel to memory.
"""

import argparse
import heapq
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np

import fastcsd
from fastcsd._frontend import calls
from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.crossovers import CROSSOVERS
from suite.cases import Call, generator, haar, halves, order
from suite.tables import duration, factor, table

from helpers import changed  # isort: skip

FORK, PART, JOIN, TRAFFIC = range(4)  # fc_event in csrc/team.h
ROOM = 4_000_000
# What handing out a batch and collecting it again is taken to cost.
HANDOVER = 2e-6

# The bytes a second that a workstation's four to eight channels of memory deliver.
BANDWIDTH = 100e9

# Seconds of serial work, alternating with batches of tasks.
Task = list["float | Batch"]


class Batch(list[Task]):
    def __init__(self, tasks: Iterable[Task] = (), traffic: float = 0) -> None:
        super().__init__(tasks)
        self.traffic = traffic  # the bytes that it moves


def traced(call: Call, workers: int) -> Task:
    events = np.zeros((ROOM, 2))
    events.fill(0)  # touches the pages
    with mock.patch.object(calls, "choose_team", lambda *_: Team(workers, 1, None, events)):
        last = time.monotonic()
        call()
        end = time.monotonic()
    if events[-1, 1]:
        raise RuntimeError("the trace is full")
    tasks: list[Task] = [[]]
    starting, traffic = False, 0.0
    for kind, moment in events[events[:, 1] > 0].tolist():
        if kind == TRAFFIC:
            traffic = moment
            continue
        if not starting:
            tasks[-1].append(moment - last)
            if kind != FORK:
                tasks.pop()
        if kind == FORK:
            tasks[-1].append(Batch(traffic=traffic))
        elif kind == PART:
            tasks[-1][-1].append(part := [])
            tasks.append(part)
        last, starting, traffic = moment, kind == FORK, 0
    return [*tasks[0], end - last]


def work(task: Task) -> float:
    return sum(step if isinstance(step, float) else sum(map(work, step)) for step in task)


def chain(task: Task) -> float:
    """The longest run of parts that depend on one another."""
    return sum(step if isinstance(step, float) else max(map(chain, step)) for step in task)


def fastest(runs: list[Task]) -> Task:
    """The same call, with each stretch at its best time."""
    return [
        min(steps)
        if isinstance(steps[0], float)
        else Batch((fastest(list(parts)) for parts in zip(*steps, strict=True)), steps[0].traffic)
        for steps in zip(*runs, strict=True)
    ]


@dataclass
class Running:
    steps: Iterator["float | Batch"]
    parent: "Running | None"
    unfinished: int = 0
    moved_by: float = 0  # when its batch's bytes will have been moved


def simulate(root: Task, cores: int) -> float:
    """The time of a greedy schedule."""
    now, ready = 0.0, deque([(Running(iter(root), None), 0.0)])
    busy: list[tuple[float, int, Running]] = []
    memory_free = 0.0
    while ready or busy:
        while ready and len(busy) < cores:
            task, delay = ready.popleft()
            heapq.heappush(busy, (now + delay + next(task.steps), id(task), task))
        now, _, task = heapq.heappop(busy)
        if (batch := next(task.steps, None)) is not None:
            task.unfinished, task.moved_by = len(batch), now
            if batch.traffic:
                task.moved_by = memory_free = max(memory_free, now) + batch.traffic / BANDWIDTH
            ready.extend((Running(iter(part), task), 0.0) for part in batch)
        elif task.parent is not None:
            task.parent.unfinished -= 1
            if not task.parent.unfinished:
                ready.appendleft((task.parent, HANDOVER + max(task.parent.moved_by - now, 0)))
    return now


def row(call: Call, repeats: int, counts: list[int]) -> list[object]:
    alone = work(fastest([traced(call, 1) for _ in range(repeats)]))
    cells: list[object] = [duration(alone)]
    for workers in counts:
        task = fastest([traced(call, workers) for _ in range(repeats)])
        gain = factor(alone / simulate(task, workers))
        cells.append(f"{duration(work(task))} / {duration(chain(task))} / **{gain}**")
    return cells


def rows(methods: list[str], orders: list[int], counts: list[int]) -> Iterator[list[object]]:
    for method in methods:
        for m in orders:
            dtype = "float64" if method != "auto" and m > 3000 else "complex128"  # to save time
            repeats = 7 if m < 1000 else 2 if method == "auto" and m < 3000 else 1
            yield [method, m, dtype, *row(halves(method, haar(m, dtype)), repeats, counts)]


def eigh_rows(counts: list[int]) -> Iterator[list[object]]:
    """Beyond the cache, by way of a band, and by the sweep that serves within it."""
    a = generator().standard_normal((order(4000), order(4000)))
    call = partial(fastcsd.eigh, a + a.T)
    yield ["a band", *row(call, 1, counts)]
    with changed(CROSSOVERS, band_from=np.inf):
        yield ["a sweep for each column", *row(call, 1, counts)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="*", default=["auto"])
    parser.add_argument("--orders", nargs="+", type=int, default=[order(2048)])
    parser.add_argument("--workers", nargs="+", type=int, default=[4, 16, 64])
    args = parser.parse_args()
    fastcsd.show_config()
    halves("auto", haar(128))()  # loads what the first call loads
    header = ["method", "m", "dtype", "1 worker", *(f"{count} workers" for count in args.workers)]
    table(header, rows(args.methods, args.orders, args.workers))
    table(["eigh of order 4000, by", *header[3:]], eigh_rows(args.workers))
