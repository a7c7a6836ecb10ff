from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

def demultiplex(inputs: Arrays, outputs: Arrays, team: Team) -> Report: ...
