from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def takagi(inputs: Arrays, outputs: Arrays, team: Team) -> Report: ...
