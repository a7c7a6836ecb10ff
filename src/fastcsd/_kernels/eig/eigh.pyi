from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def eigh(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    method: int,
    part: str,
    checks_unread: bool,
    low: float,
    high: float,
    first: int,
    stop: int,
    type: int,
    rcond: float,
    noise: float,
) -> Report: ...
