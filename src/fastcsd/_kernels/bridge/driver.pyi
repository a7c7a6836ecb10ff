from collections.abc import Callable

from fastcsd._kernels.core.types import Array

LARGEST_SMALL_ORDER: int

class KernelError(Exception): ...

class Team:
    workers: int
    cpus: int
    log: Callable[[str], None] | None
    switch: Callable[..., int] | None
    trace: Array | None
    tick: Callable[[], None] | None
    def __init__(
        self,
        workers: int,
        cpus: int,
        report: Callable[[str], None] | None = None,
        switch: Callable[..., int] | None = None,
        trace: Array | None = None,
    ) -> None: ...
