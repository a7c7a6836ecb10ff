from typing import NamedTuple

class Step(NamedTuple):
    poles: list[float]
    weights: list[float]
    scale: float
    by_qr: int

def schedule(
    least: float, norm: float, frobenius: float, u: float, method: int
) -> tuple[float, list[Step]]: ...
def zolotarev(low: float, degree: int) -> tuple[list[float], list[float], float, float]: ...
