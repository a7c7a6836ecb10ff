from typing import Any

from fastcsd._frontend.types import Array, Team

# A kernel's number for each slice: a float for one matrix, an array for a stack.
_Report = Any

def csd(
    x: Array,
    outputs: tuple[Array, ...],
    swap_sign: bool,
    want_u: bool,
    want_vh: bool,
    methods: tuple[int, int],
    team: Team,
) -> _Report: ...
def csd2by1(
    a: Array, outputs: tuple[Array, ...], methods: tuple[int, int], team: Team
) -> _Report: ...
def polar(
    a: Array, u: Array, p: Array, left: bool, canonical: bool, method: int, team: Team
) -> _Report: ...
def eig(
    a: Array, w: Array, v: Array, part: str, low: float, high: float, method: int, team: Team
) -> _Report: ...
