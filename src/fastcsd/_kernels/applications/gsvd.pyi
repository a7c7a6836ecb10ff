from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def gsvd(inputs: Arrays, outputs: Arrays, team: Team, tolerance: float, full: bool) -> Report: ...
