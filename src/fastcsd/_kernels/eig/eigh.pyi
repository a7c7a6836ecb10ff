from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

def eigh(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    method: int,
    part: str,
    low: float,
    high: float,
    first: int,
    stop: int,
) -> Report: ...
