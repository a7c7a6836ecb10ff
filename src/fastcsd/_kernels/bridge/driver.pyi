from collections.abc import Callable, Sequence

from fastcsd._kernels.core.types import Array

LARGEST_SMALL_ORDER: int

class KernelError(Exception): ...

class Team:
    workers: int
    cpus: int
    log: Callable[[str], None] | None
    trace: Array | None
    tick: Callable[[], None] | None
    def __init__(
        self,
        workers: int,
        cpus: int,
        report: Callable[[str], None] | None = None,
        trace: Array | None = None,
    ) -> None: ...

def set_rules(rules: Sequence[tuple[str, bool, float, float, int]]) -> None: ...
