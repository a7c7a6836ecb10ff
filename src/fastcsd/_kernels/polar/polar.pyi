from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

def polar(
    inputs: Arrays, outputs: Arrays, team: Team, method: int, left: bool, canonical: bool
) -> Report: ...
