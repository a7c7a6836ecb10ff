"""What is measured: each case as a call to fastcsd and the same call to a peer."""

import importlib
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

import fastcsd
import matrices

Call = Callable[[], Any]

# Set in CI, where the benchmarks only have to run.
SMALL = bool(os.getenv("FASTCSD_BENCH_SMALL"))


def order(m: int) -> int:
    """A size, cut down for CI."""
    return m // 8 if SMALL else m


def sizes(*orders: int) -> list[int]:
    return list(orders[:2] if SMALL else orders)


def generator() -> np.random.Generator:
    return np.random.default_rng(2018)


def haar(m: int, dtype: Any = complex) -> np.ndarray:
    return matrices.isometry(generator(), m, dtype=dtype)


def of_kind(kind: str, m: int, dtype: Any = complex) -> np.ndarray:
    return matrices.unitary(generator(), kind, m, m // 2, m // 2, dtype)


def paper_inputs(name: str, orders: list[int]) -> list[np.ndarray]:
    rng = generator()
    return [matrices.paper_class(rng, name, n) for n in orders]


def optional(module: str) -> Any:
    """Import a peer. asv skips a benchmark that raises NotImplementedError."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise NotImplementedError(f"{module} is not installed") from None


def halves(solver: str, x: np.ndarray, **options: Any) -> Call:
    """The decomposition with equal halves, by "scipy", "qiskit" or one of our methods."""
    n = x.shape[-1] // 2
    if solver == "qiskit":
        if x.dtype != complex:
            raise NotImplementedError("Qiskit takes only complex128")
        return partial(optional("qiskit._accelerate.cos_sin_decomp").cossin, x)
    if solver == "scipy":
        return partial(scipy.linalg.cossin, x, n, n, separate=True)
    return partial(fastcsd.csd, x, n, n, separate=True, method=solver, **options)


def _structured(kind: str, p: int = 256, q: int = 256) -> tuple[Call, Call]:
    m, p, q = order(512), order(p), order(q)
    x = matrices.unitary(generator(), kind, m, p, q, complex)
    return partial(fastcsd.csd, x, p, q, True), partial(scipy.linalg.cossin, x, p, q, True)


def _stack() -> tuple[Call, Call]:
    x = np.linalg.qr(matrices.gaussian(generator(), (order(2000), 8, 8), complex))[0]
    return halves("auto", x), halves("scipy", x)


def _polar(m: int, n: int, decades: float | None = None, dtype: str = "d") -> tuple[Call, Call]:
    a = matrices.gaussian(generator(), (order(m), order(n)), dtype)
    if decades is not None:
        a = matrices.with_singular_values(
            generator(), len(a), np.logspace(0, -decades, len(a)), dtype
        )
    return partial(fastcsd.polar, a), partial(scipy.linalg.polar, a)


def _eigh(dtype: Any) -> tuple[Call, Call]:
    a = matrices.gaussian(generator(), (order(800), order(800)), dtype)
    a += a.conj().T
    return partial(fastcsd.eigh, a), partial(scipy.linalg.eigh, a, driver="evd")


def _angles(m: int, n: int) -> tuple[Call, Call]:
    a, b = matrices.gaussian(generator(), (2, order(m), n), float)
    return partial(fastcsd.subspace_angles, a, b), partial(scipy.linalg.subspace_angles, a, b)


def _gsvd() -> tuple[Call, Call]:
    a, b = matrices.gaussian(generator(), (2, order(750), order(500)), float)
    return partial(fastcsd.gsvd, a, b), partial(optional("gsvd4py").gsvd, a, b)


# The calls to fastcsd and to the peer, and the speed-up that we aim for.
JOBS: dict[str, tuple[Callable[[], tuple[Call, Call]], float]] = {
    "csd 512, identity": (partial(_structured, "identity"), 1),
    "csd 512, controlled gate": (partial(_structured, "controlled"), 1),
    "csd 512, permutation": (partial(_structured, "permutation"), 1),
    "csd 512, Fourier": (partial(_structured, "transform"), 2),
    "csd 512, three distinct angles": (partial(_structured, "repeated"), 2.5),
    "csd 512, near the identity": (partial(_structured, "near identity"), 5),
    "csd 512, clustered angles": (partial(_structured, "clustered"), 7),
    "csd 512, p = 256, q = 8": (partial(_structured, "haar", 256, 8), 3),
    "csd 512, p = 8, q = 256": (partial(_structured, "haar", 8, 256), 3),
    "csd 512, p = 400, q = 150": (partial(_structured, "haar", 400, 150), 3),
    "csd, stack of 2000 of order 8": (_stack, 15),
    "polar 800, Gaussian": (partial(_polar, 800, 800), 0.85),
    "polar 800, nearly orthogonal": (partial(_polar, 800, 800, 1e-5), 2),
    "polar 800, condition 1e15": (partial(_polar, 800, 800, 15), 0.85),
    "polar 800, condition 1e15, complex": (partial(_polar, 800, 800, 15, "D"), 0.85),
    "polar 800, condition 1e15, float32": (partial(_polar, 800, 800, 15, "f"), 0.85),
    "polar 5000 by 400": (partial(_polar, 5000, 400), 2),
    "eigh 800, real": (partial(_eigh, float), 0.85),
    "eigh 800, complex": (partial(_eigh, complex), 0.85),
    "subspace_angles 100000 by 10": (partial(_angles, 100_000, 10), 1),
    "subspace_angles 5000 by 200": (partial(_angles, 5000, 200), 1),
    "gsvd, two of 750 by 500": (_gsvd, 25),
}
