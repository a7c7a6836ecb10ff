"""python -m fastcsd: decompose some unitary matrices beside SciPy, and make circuits."""

import argparse
import time
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.linalg

from . import csd, quantum
from ._frontend.arguments import CSD_METHODS
from ._kernels.core.types import Array, Arrays


def _norm(a: Array) -> float:
    """The 2-norm. A Gram matrix gives it in half the time of an SVD."""
    return float(np.sqrt(np.linalg.eigvalsh(a.conj().T @ a)[-1]))


def _measure(decompose: Callable[..., Any], x: Array) -> tuple[float, float, Arrays]:
    """The best time of up to three calls, the residual, and the two unitary factors."""
    m = len(x)
    time.sleep(0.15)  # lets the previous library's threads stop spinning
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.3:
        start = time.perf_counter()
        u, cs, vh = decompose(x, m // 2, m // 2)
        times.append(time.perf_counter() - start)
    return min(times), _norm(u @ cs @ vh - x), (u, vh)


def _random_unitary(m: int) -> Array:
    real, imaginary = np.random.default_rng(0).standard_normal((2, m, m))
    return np.linalg.qr(real + 1j * imaginary)[0]


def _from_callers(m: int) -> dict[str, Array]:
    """Matrices whose angles are mostly 0 or pi/2, with the rounding errors of their making."""
    rng = np.random.default_rng(0)
    hops = np.eye(m, k=1) + np.eye(m, k=-1)
    energies, states = np.linalg.eigh(hops + np.diag(rng.standard_normal(m)))
    mesh = np.eye(m, dtype=complex)
    for layer in range(20):
        upper, lower = mesh[layer % 2 : m - 1 : 2], mesh[layer % 2 + 1 :: 2]
        upper *= np.exp(2j * np.pi * rng.random((len(upper), 1)))
        upper[:], lower[:] = (upper + lower) / np.sqrt(2), (upper - lower) / np.sqrt(2)
    return {
        "a chain's evolution": states * np.exp(-10j * energies) @ states.T,
        "a photonic mesh": mesh,
        "a chain's orbitals": np.linalg.eigh(hops)[1],
        "Fourier's matrix": np.fft.fft(np.eye(m), norm="ortho"),
    }


def _show_callers(m: int) -> None:
    print(f"\n{'Other input':22}{'time':>12}{'speed-up':>10}{'residual':>11}{'in SciPy':>15}\n")
    for name, x in _from_callers(m).items():
        (ours, residual, _), (theirs, in_scipy, _) = (
            _measure(decompose, x) for decompose in (csd, scipy.linalg.cossin)
        )
        print(f"{name:22}{ours * 1e3:9.2f} ms{theirs / ours:9.1f}x{residual:11.1e}{in_scipy:15.1e}")


def _show_circuits() -> None:
    """The times are of one call each."""
    pair, ramp = _random_unitary(4), np.linspace(-4, 4, 2**10)
    stairs = reduce(
        lambda u, _: np.kron(np.eye(len(u) // 2), pair) @ np.kron(u, np.eye(2)), range(6), pair
    )
    bell = np.exp(-(ramp**2) / 4)
    cases = {
        "a random gate on 5 qubits": partial(quantum.synthesize, _random_unitary(32)),
        "Fredkin's gate": partial(quantum.synthesize, np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]]),
        "7 gates on 8 qubits, multiplied out": partial(quantum.synthesize, stairs, effort=0),
        "a Gaussian on 10 qubits, to 0.99": partial(quantum.prepare, bell, fidelity=0.99),
    }
    print(f"\n{'Circuits':38}{'CNOTs':>7}{'time':>15}{'error':>11}\n")
    for name, make in cases.items():
        start = time.perf_counter()
        circuit = make()
        seconds = time.perf_counter() - start
        print(f"{name:38}{circuit.cnots:7}{seconds * 1e3:12.2f} ms{circuit.error:11.1e}")


def main() -> None:
    """Run the demonstration."""
    parser = argparse.ArgumentParser(prog="python -m fastcsd", description=__doc__)
    parser.add_argument("m", nargs="?", type=int, default=512, help="the order (default 512)")
    parser.add_argument("--method", choices=CSD_METHODS, nargs="+", default=["auto", "zolo"])
    args = parser.parse_args()
    if args.m < 2:
        parser.error("m must be at least 2")

    x = _random_unitary(args.m)
    print(f"CS decomposition of a random {args.m} x {args.m} complex unitary\n")
    print(f"{'':22}{'time':>12}{'speed-up':>10}{'residual':>11}{'orthogonality':>15}")
    contenders: dict[str, Callable[..., Any]] = {"scipy.linalg.cossin": scipy.linalg.cossin}
    contenders |= {f"fastcsd {method}": partial(csd, method=method) for method in args.method}
    reference = 0.0
    for name, decompose in contenders.items():
        seconds, residual, factors = _measure(decompose, x)
        defect = max(_norm(f.conj().T @ f - np.eye(args.m)) for f in factors)
        reference = reference or seconds
        print(
            f"{name:22}{seconds * 1e3:9.2f} ms{reference / seconds:9.1f}x"
            f"{residual:11.1e}{defect:15.1e}"
        )
    _show_callers(args.m)
    _show_circuits()


if __name__ == "__main__":
    main()
