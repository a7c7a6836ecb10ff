from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Arrays, Report

def csd(
    inputs: Arrays,
    outputs: Arrays,
    team: Team,
    polar: int,
    eig: int,
    swap_sign: bool,
    want_u: bool,
    want_vh: bool,
) -> Report: ...
