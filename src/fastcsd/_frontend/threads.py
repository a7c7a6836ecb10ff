"""How many threads a call may use, and holding BLAS to one of them while it runs.

All parallelism is the OpenMP team's. BLAS's own threads would compete with it, and since
their count is process-wide, results would depend on what other callers were doing.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import threadpoolctl

from .._kernels.bridge.driver import openmp

T = TypeVar("T")

# More ways than this to divide a matrix cannot pay, and the count must fit a C int.
MAX_WORKERS = 1024


class Pool(NamedTuple):
    """The thread count of one BLAS library."""

    get: Callable[[], int]
    set: Callable[[int], Any]


@cache
def scipy_blas() -> list[Any]:
    """threadpoolctl's controllers for the BLAS that SciPy calls.

    A wheel has a copy of its own. Otherwise it may be any that is loaded.
    """
    found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    folders = (("scipy.libs",), ("scipy", ".dylibs"))
    bundled = [
        library
        for library in found
        if any(Path(library.filepath).parent.parts[-len(tail) :] == tail for tail in folders)
    ]
    return bundled or list(found)


def _pool(library: Any) -> Pool:
    if library.internal_api == "openblas" and library.threading_layer == "pthreads":
        # Directly: threadpoolctl ignores all Python threads but the first to set a limit.
        for prefix in ("scipy_", ""):
            for suffix in ("", "64_", "_64"):
                names = [f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set")]
                if hasattr(library.dynlib, names[0]):
                    return Pool(*(getattr(library.dynlib, name) for name in names))
    return Pool(library.get_num_threads, library.set_num_threads)


@cache
def _pools() -> tuple[list[Pool], list[Pool]]:
    """The pools whose count is process-wide, and those where each thread has its own."""
    shared: list[Pool] = []
    local: list[Pool] = []
    for library in scipy_blas():
        per_thread = library.internal_api == "mkl" or (
            getattr(library, "threading_layer", None) == "openmp"
        )
        if getattr(library, "threading_layer", None) not in ("disabled", "sequential"):
            (local if per_thread else shared).append(_pool(library))
    return shared, local


def _restore(pools: list[Pool], counts: list[int]) -> None:
    for pool, count in zip(pools, counts, strict=False):
        if count != 1 and pool.get() == 1:  # any other value is the user's, set meanwhile
            pool.set(count)


class _Guard:
    """Holds the process-wide pools at one thread for as long as any call is running."""

    def __init__(self) -> None:
        self.lock = threading.RLock()  # a signal handler may call in while it is held
        self.holders: set[object] = set()
        self.counts: list[int] = []  # what to restore; empty when nothing is held
        self.forked = False

    def enter(self, token: object) -> list[int]:
        """Return the counts that the user had set."""
        pools = _pools()[0]
        with self.lock:
            self.holders.add(token)
            if not self.counts:
                self.counts = [pool.get() for pool in pools]
            for pool in pools:
                pool.set(1)
            return self.counts

    def leave(self, token: object) -> None:
        """Safe to repeat, and after an `enter` that was interrupted."""
        with self.lock:
            self.holders.discard(token)
            if self.counts and not self.holders:
                _restore(_pools()[0], self.counts)
                self.counts = []

    def after_fork(self) -> None:
        """The other threads' calls are gone, and so is the team: libgomp would wait for it."""
        self.lock = threading.RLock()
        self.holders.clear()
        self.forked = True
        self.leave(None)


_guard = _Guard()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_guard.after_fork)


def usable_cpus() -> int:
    """The CPUs that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def with_team(function: Callable[[int, int], T], workers: int | None) -> T:
    """Call function(workers, threads) with BLAS held to one thread.

    `workers` fixes how the work is divided, and so the result's bits. `threads` is how many
    may run it.
    """
    token, local = object(), _pools()[1]
    local_counts = [pool.get() for pool in local]
    cpus, openmp_limit = usable_cpus(), openmp()[1]
    try:
        counts = _guard.enter(token)
        for pool in local:
            pool.set(1)
        if workers is None:
            workers = min(cpus, openmp_limit, *counts, *local_counts)
        return function(min(workers, MAX_WORKERS), 1 if _guard.forked else min(workers, cpus))
    finally:
        try:
            _guard.leave(token)
        finally:  # once more, in case Ctrl-C cut the first short
            _guard.leave(token)
            _restore(local, local_counts)
