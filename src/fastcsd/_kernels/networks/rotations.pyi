from enum import IntEnum

from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Array, Arrays, Report

class Layout(IntEnum):
    RECURSIVE = 0
    RECTANGULAR = 1
    TRIANGULAR = 2

def new_network(x: Array, layout: Layout) -> tuple[Array, Arrays]: ...
def rotations(
    inputs: Arrays, outputs: Arrays, team: Team, layout: Layout, tol: float, pairs: Array
) -> Report: ...
