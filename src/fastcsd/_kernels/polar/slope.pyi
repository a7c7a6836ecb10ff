from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def polar_slope(
    inputs: Arrays, outputs: Arrays, team: Team, lost: float, real: float
) -> Report: ...
