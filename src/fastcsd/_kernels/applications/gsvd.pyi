from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

def gsvd(inputs: Arrays, outputs: Arrays, team: Team, tolerance: float, full: bool) -> Report: ...
