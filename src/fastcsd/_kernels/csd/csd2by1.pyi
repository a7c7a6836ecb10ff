from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

def csd2by1(inputs: Arrays, outputs: Arrays, team: Team, polar: int, eig: int) -> Report: ...
