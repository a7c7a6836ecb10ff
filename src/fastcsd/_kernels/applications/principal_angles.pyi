from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def principal_angles(
    inputs: Arrays, outputs: Arrays, team: Team, cut_a: float, cut_b: float
) -> Report: ...
