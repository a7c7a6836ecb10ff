from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

def principal_angles(
    inputs: Arrays, outputs: Arrays, team: Team, cut_a: float, cut_b: float
) -> Report: ...
