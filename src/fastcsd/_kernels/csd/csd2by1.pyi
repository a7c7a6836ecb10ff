from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def csd2by1(
    inputs: Arrays, outputs: Arrays, team: Team, polar: int, eig: int, p: int
) -> Report: ...
