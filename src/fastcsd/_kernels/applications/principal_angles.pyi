from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def principal_angles(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    of_a: tuple[tuple[float, float], bytes, float],
    of_b: tuple[tuple[float, float], bytes, float],
) -> Report: ...
