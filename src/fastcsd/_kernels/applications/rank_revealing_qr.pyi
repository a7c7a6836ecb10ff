from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def without_rounding(
    inputs: Arrays, outputs: Arrays, team: Team, cut: tuple[float, float], rounding: bytes
) -> Report: ...
