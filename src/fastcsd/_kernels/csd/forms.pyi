from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def csd(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    polar: int,
    eig: int,
    swap_sign: bool,
    proper: bool,
    horizontal: bool,
) -> Report: ...
