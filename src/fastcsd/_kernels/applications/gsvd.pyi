from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def gsvd(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    cut: tuple[float, float],
    eps: float,
    full: bool,
) -> Report: ...
def gsvd_values(
    inputs: Arrays, outputs: Arrays, team: Team, cut: tuple[float, float], eps: float
) -> Report: ...
