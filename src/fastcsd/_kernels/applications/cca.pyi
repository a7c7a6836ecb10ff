from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def cca(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    of_x: tuple[bytes, bytes, tuple[float, float]],
    of_y: tuple[bytes, bytes, tuple[float, float]],
    rcond: float,
    ridge: float,
    is_raw: bool,
) -> Report: ...
