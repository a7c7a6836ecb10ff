from fastcsd._frontend.types import Arrays, Report
from fastcsd._kernels.bridge.driver import Team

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
