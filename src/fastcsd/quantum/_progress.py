"""The share of a synthesis that is done, from the kernels' counts."""

from collections.abc import Callable

import numpy as np

from .._kernels.core.types import Array

# The recursion's rough share of the time at each effort, and that of measuring the circuit.
RECURSION = (0.6, 0.2, 0.03, 0.01)
MEASURING = (0.25, 0.05, 0.01, 0.01)


class Meter:
    """Tells a function the share that is done. That never falls, not even at a second search."""

    def __init__(self, tell: Callable[[float], object] | None, entries: int, effort: int) -> None:
        self._tell, self._entries, self._effort = tell, entries, effort
        self._counts, self._share = np.zeros(3, np.int64), 0.0

    def start(self) -> Array:
        """The counts for a search to raise: entries in blocks found, in blocks made, and in all."""
        self._counts[:] = 0
        self.report()
        return self._counts

    def report(self) -> None:
        found, made, total = self._counts.tolist()
        first, last = RECURSION[self._effort], MEASURING[self._effort]
        if total == 0:
            share = first * min(found / self._entries, 1)
        else:
            share = first + (1 - first - last) * min(made / total, 1)
        self._share = max(self._share, share)
        if self._tell is not None:
            self._tell(self._share)

    def finish(self) -> None:
        self._share = 1.0
        self.report()
