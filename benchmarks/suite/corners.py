"""Input for the routes that the manual's jobs seldom take. These jobs have no peers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fastcsd
import matrices
import physics

from .cases import Job, from_caller, generator, haar, of_kind, order


def _job(function: Callable[..., Any], make: Callable[[], Any], *rest: Any, **options: Any) -> Any:
    return lambda: Job(partial(function, make(), *rest, **options), {})


def _pair(function: Callable[..., Any], make: Callable[[], Any]) -> Callable[[], Job]:
    return lambda: Job(partial(function, *make()), {})


def _csd(make: Callable[[], np.ndarray], rows: float = 0.5, cols: float = 0.5) -> Callable[[], Job]:
    """The partition is given as shares of the order."""

    def job() -> Job:
        x = make()
        p, q = (max(int(share * len(x)), 1) for share in (rows, cols))
        return Job(partial(fastcsd.csd, x, p, q, True), {})

    return job


def _size(m: int) -> int:
    return m if m <= 100 else order(m)


def _gaussian(*shape: int, dtype: Any = float) -> np.ndarray:
    return matrices.gaussian(generator(), [_size(n) for n in shape], dtype)


def _with_ends(m: int, zero: float, right: float) -> np.ndarray:
    """With these shares of the angles at 0 and at pi/2."""
    n = _size(m) // 2
    theta = np.sort(generator().uniform(0.1, 1.4, n))
    theta[: int(zero * n)], theta[n - int(right * n) :] = 0, np.pi / 2
    return matrices.with_angles(generator(), 2 * n, n, n, theta)


def _conditioned(m: int, n: int, condition: float) -> np.ndarray:
    values = np.geomspace(1, 1 / condition, _size(n))
    return matrices.with_singular_values(generator(), _size(m), values, float)


def _symmetric(n: int) -> np.ndarray:
    return (a := _gaussian(n, n)) + a.T


def _in_units(n: int) -> np.ndarray:
    units = np.logspace(0, -6, _size(n))
    return np.cov(_gaussian(n, 4 * n)) * np.outer(units, units)


def _smoothing(kernel: str, n: int) -> tuple[np.ndarray, np.ndarray]:
    return physics.kernel(kernel, _size(n)), np.diff(np.eye(_size(n)), axis=0)


CORNERS: dict[str, Callable[[], Job]] = {
    **{
        f"csd {m}, random {dtype.__name__}": _csd(partial(haar, _size(m), dtype))
        for m in (4, 16, 64, 100, 300, 1000, 2048)
        for dtype in (float, complex)
    },
    **{
        f"csd {m}, {zero:.0%} and {right:.0%} at the ends": _csd(
            partial(_with_ends, m, zero, right)
        )
        for m in (66, 400, 1000)
        for zero, right in ((0.05, 0.05), (0.4, 0.4), (0.96, 0.02))
    },
    **{
        f"csd {m}, random, cut at {rows} and {cols}": _csd(partial(haar, _size(m)), rows, cols)
        for m in (10, 100, 400)
        for rows, cols in ((0.1, 0.1), (0.5, 0.2), (0.3, 0.3))
    },
    **{
        f"csd 100, {kind}": _csd(partial(of_kind, kind, 100))
        for kind in ("controlled", "permutation", "repeated", "near 0")
    },
    "csd 100, a chain": _csd(lambda: physics.CALLERS["chain"](generator(), 100)),
    "csd 400, a chain, cut at 0.2": _csd(partial(from_caller, "chain", 400), 0.2, 0.2),
    "csd2by1 800 by 400, a block of 390 rows": _job(
        fastcsd.csd2by1, lambda: haar(order(800), float)[:, : order(400)], order(390)
    ),
    "eigh 1100": _job(fastcsd.eigh, partial(_symmetric, 1100)),
    "eigh 2500, the values": _job(fastcsd.eigh, partial(_symmetric, 2500), eigvals_only=True),
    "eigh 300, the lowest 5": _job(fastcsd.eigh, partial(_symmetric, 300), subset_by_index=(0, 4)),
    "eigh 400, in units, the highest 5": _job(
        fastcsd.eigh, partial(_in_units, 400), subset_by_index=(order(400) - 5, order(400) - 1)
    ),
    **{
        f"polar {m} by {n}, condition {condition:g}": _job(
            fastcsd.polar, partial(_conditioned, m, n, condition)
        )
        for m, n in ((30, 30), (300, 300), (2000, 100))
        for condition in (2, 100, 1e6)
    },
    "polar 1000 by 10, on the left": _job(fastcsd.polar, partial(_gaussian, 1000, 10), "left"),
    "cca, stack of 20 by 3": _pair(fastcsd.cca, partial(_gaussian, 2, 1000, 20, 3)),
    "cca, stack of 4 by 1": _pair(fastcsd.cca, partial(_gaussian, 2, 1000, 4, 1)),
    "gsvd 30": _pair(fastcsd.gsvd, partial(_gaussian, 2, 40, 30)),
    "gsvd_values 400": _pair(fastcsd.gsvd_values, partial(_gaussian, 2, 600, 400)),
    **{
        f"gsvd_values {n}, {kernel}": _pair(fastcsd.gsvd_values, partial(_smoothing, kernel, n))
        for kernel in ("blur", "heat", "phillips")
        for n in (50, 400)
    },
}
