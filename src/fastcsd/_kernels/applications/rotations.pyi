from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Array, Arrays, Report

def rotations(inputs: Arrays, outputs: Arrays, team: Team, pairs: Array) -> Report: ...
