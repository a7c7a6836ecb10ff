from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def grassmann_log(
    inputs: Arrays, outputs: Arrays, team: Team, cut: tuple[float, float], rounding: bytes
) -> Report: ...
def grassmann_exp(inputs: Arrays, outputs: Arrays, team: Team, slack: float) -> Report: ...
