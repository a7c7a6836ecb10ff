"""What is measured: each case as a call to fastcsd and the same call to a peer."""

import contextlib
import importlib
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import circuits as circuits  # for the scripts, which find the tests through this package
import fastcsd
import matrices
import physics

Call = Callable[[], Any]

# Set in CI, where the benchmarks only have to run.
SMALL = bool(os.getenv("FASTCSD_BENCH_SMALL"))


def order(m: int) -> int:
    """A size, cut down for CI."""
    return m // 8 if SMALL else m


def few(*values: Any) -> list[Any]:
    """The values of a parameter; in CI, the first two."""
    return list(values[:2] if SMALL else values)


def generator() -> np.random.Generator:
    return np.random.default_rng(2018)


def haar(m: int, dtype: Any = complex) -> np.ndarray:
    return matrices.isometry(generator(), m, dtype=dtype)


def of_kind(kind: str, m: int, dtype: Any = complex) -> np.ndarray:
    return matrices.unitary(generator(), kind, m, m // 2, m // 2, dtype)


def everyday_gates(qubits: int) -> dict[str, np.ndarray]:
    return matrices.gates(generator(), qubits)


def state(qubits: int) -> np.ndarray:
    return matrices.isometry(generator(), 2**qubits, 1)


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


class Job(NamedTuple):
    """A call to fastcsd, and ways to make the peers' calls for the same result."""

    ours: Call
    peers: dict[str, Callable[[], Call]]


def ready(function: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[], Call]:
    return lambda: partial(function, *arguments, **options)


def _torch(function: Callable[..., Any], a: np.ndarray) -> Callable[[], Call]:
    """function(torch.linalg, tensor). PyTorch brings MKL."""
    return lambda: partial(function, optional("torch").linalg, optional("torch").from_numpy(a))


def _halves(x: np.ndarray) -> Job:
    qiskit = partial(halves, "qiskit", x.astype(complex))
    return Job(halves("auto", x), {"SciPy": partial(halves, "scipy", x), "Qiskit": qiskit})


def from_caller(kind: str, m: int) -> np.ndarray:
    """One of the matrices of tests/physics.py."""
    return physics.CALLERS[kind](generator(), order(m) // 2 * 2)


def _caller(kind: str, m: int) -> Job:
    job = _halves(from_caller(kind, m))
    if m > 1000:  # SciPy is slow to time there
        del job.peers["SciPy"]
    return job


def _against_scipy(x: np.ndarray, p: int, q: int, **options: bool) -> Job:
    peer = ready(scipy.linalg.cossin, x, p, q, True, **options)
    return Job(partial(fastcsd.csd, x, p, q, True, **options), {"SciPy": peer})


def _only_angles(kind: str) -> Job:
    x = from_caller(kind, 400)
    return _against_scipy(x, len(x) // 2, len(x) // 2, compute_u=False, compute_vh=False)


def _noisy_chain() -> Job:
    x = from_caller("chain", 400)
    return _halves(x + 1e-10 * matrices.gaussian(generator(), x.shape, complex))


def _fragment(sites: int) -> Job:
    """Half of a chain's orbitals are occupied."""

    def by_svd(a: np.ndarray, p: int) -> Any:
        return np.linalg.qr(a[p:] @ np.linalg.svd(a[:p])[2].T)

    occupied = from_caller("real orbitals", 400)[:, : order(200)].copy()
    arguments = occupied, max(order(sites), 1)
    return Job(partial(fastcsd.csd2by1, *arguments), {"NumPy": ready(by_svd, *arguments)})


def _gate(name: str) -> Job:
    return _halves(everyday_gates(order(512).bit_length() - 1)[name])


def _each_gate(qubits: int) -> Job:
    def each(solver: str) -> Call:
        calls = [halves(solver, x.astype(complex)) for x in everyday_gates(qubits).values()]
        return lambda: [call() for call in calls]

    return Job(each("auto"), {"SciPy": partial(each, "scipy"), "Qiskit": partial(each, "qiskit")})


def _partition(p: int, q: int) -> Job:
    return _against_scipy(haar(order(512)), order(p), order(q))


def _stack(m: int) -> Job:
    x = np.linalg.qr(matrices.gaussian(generator(), (order(2000), m, m), complex))[0]

    def loop() -> Call:
        solve = halves("qiskit", x[0]).func
        return lambda: [solve(one) for one in x]

    return Job(halves("auto", x), {"SciPy": partial(halves, "scipy", x), "Qiskit": loop})


def _demultiplex(n: int) -> Job:
    def by_schur(u1: np.ndarray, u2: np.ndarray) -> Any:
        triangle, v = scipy.linalg.schur(u1 @ u2.conj().T, "complex")
        return v, np.sqrt(triangle.diagonal())[:, None] * (v.conj().T @ u2)

    u = haar(n)
    return Job(partial(fastcsd.demultiplex, u, u.T), {"SciPy": ready(by_schur, u, u.T)})


def _polar_by_svd(linalg: Any, a: Any) -> Any:
    u, values, vh = linalg.svd(a, full_matrices=False)
    return u @ vh, vh.conj().swapaxes(-1, -2) @ (values[..., None] * vh)


def _polar(*shape: int, decades: float | None = None, dtype: str = "d") -> Job:
    """With `decades` = 0, the singular values fall as a power law."""
    a = matrices.gaussian(generator(), [order(k) if k > 8 else k for k in shape], dtype)
    if decades is not None:
        k = min(a.shape)
        values = np.logspace(0, -decades, k) if decades else 1 / np.arange(1, k + 1)
        tall = matrices.with_singular_values(generator(), max(a.shape), values, dtype)
        a = tall if tall.shape == a.shape else tall.T.copy()
    peers = {"NumPy": ready(_polar_by_svd, np.linalg, a), "PyTorch": _torch(_polar_by_svd, a)}
    return Job(partial(fastcsd.polar, a), {"SciPy": ready(scipy.linalg.polar, a)} | peers)


def _eigh_of(a: np.ndarray, only_values: bool = False) -> Job:
    peers = {
        "PyTorch": _torch(
            lambda linalg, h: (linalg.eigvalsh if only_values else linalg.eigh)(h), a
        ),
    }
    if a.ndim > 2 or len(a) < 10:
        peers["NumPy"] = ready(np.linalg.eigvalsh if only_values else np.linalg.eigh, a)
    else:
        peers["SciPy"] = ready(scipy.linalg.eigh, a, driver="evd", eigvals_only=only_values)
    return Job(partial(fastcsd.eigh, a, eigvals_only=only_values), peers)


def _eigh(n: int, dtype: Any, only_values: bool = False, count: int = 0) -> Job:
    """Of a random matrix, or of a stack of so many."""
    shape = (order(count), n, n) if count else 2 * (order(n) if n > 8 else n,)
    a = matrices.gaussian(generator(), shape, dtype)
    return _eigh_of(a + a.conj().swapaxes(-1, -2), only_values)


def _graded(decades: int, samples: int, wanted: str) -> Job:
    """A covariance of order 800, in units that are so many decades apart."""
    n = order(800)
    a = np.cov(generator().standard_normal((n, max(order(samples), 2))))
    a *= np.outer(*2 * [generator().permutation(np.logspace(0, -decades, n))])
    if wanted != "the lowest 5":
        return _eigh_of(a, wanted == "only the values")
    lowest = {"subset_by_index": (0, 4)}
    return Job(partial(fastcsd.eigh, a, **lowest), {"SciPy": ready(scipy.linalg.eigh, a, **lowest)})


def _pencil(n: int) -> Job:
    a, b = (x + x.T for x in generator().standard_normal((2, order(n), order(n))))
    b += 4 * np.sqrt(len(b)) * np.eye(len(b))
    return Job(partial(fastcsd.eigh, a, b), {"SciPy": ready(scipy.linalg.eigh, a, b)})


def _dead_units() -> Job:
    a, b = physics.activations(generator(), order(1500), order(256))
    return Job(
        partial(fastcsd.subspace_angles, a, b), {"SciPy": ready(scipy.linalg.subspace_angles, a, b)}
    )


def _angles(count: int, *shape: int) -> Job:
    def by_cosines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        overlap = np.linalg.qr(a)[0].swapaxes(-1, -2) @ np.linalg.qr(b)[0]
        return np.arccos(np.minimum(np.linalg.svd(overlap, compute_uv=False), 1))

    a, b = matrices.gaussian(generator(), (2, order(count), *shape), float)
    peers = {"SciPy": ready(scipy.linalg.subspace_angles, a, b), "NumPy": ready(by_cosines, a, b)}
    return Job(partial(fastcsd.subspace_angles, a, b), peers)


def _gsvd() -> Job:
    a, b = matrices.gaussian(generator(), (2, order(750), order(500)), float)
    peers = {
        name: lambda name=name: partial(optional(name).gsvd, a, b)
        for name in ("gsvd4py", "easygsvd")
    }
    return Job(partial(fastcsd.gsvd, a, b), peers)


def _ill_posed(kernel: str, n: int, function: Callable[..., Any] = fastcsd.gsvd) -> Job:
    pair = physics.kernel(kernel, order(n)), np.diff(np.eye(order(n)), axis=0)
    peer = {"easygsvd": lambda: partial(optional("easygsvd").gsvd, *pair)}
    return Job(partial(function, *pair), peer)


def _near_bases(function: Callable[..., Any]) -> Job:
    def by_sines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.arcsin(np.linalg.svd(b - a @ (a.T @ b), compute_uv=False))

    def by_tangents(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        u, s, vh = np.linalg.svd(b @ np.linalg.inv(a.T @ b) - a, full_matrices=False)
        return (u * np.arctan(s)) @ vh

    a = matrices.isometry(generator(), order(10_000), 10, float)
    b = np.linalg.qr(a + 1e-3 * np.random.default_rng(1).standard_normal(a.shape))[0]
    peer = by_sines if function is fastcsd.subspace_angles else by_tangents
    return Job(partial(function, a, b), {"NumPy": ready(peer, a, b)})


def _cca() -> Job:
    def by_qr(x: np.ndarray, y: np.ndarray) -> Any:
        (qx, rx), (qy, ry) = (np.linalg.qr(t - t.mean(0)) for t in (x, y))
        u, correlations, vh = np.linalg.svd(qx.T @ qy, full_matrices=False)
        return correlations, np.linalg.solve(rx, u), np.linalg.solve(ry, vh.T)

    rng = generator()
    x, y = (rng.standard_normal((order(200_000), columns)) for columns in (20, 10))
    return Job(partial(fastcsd.cca, x, y), {"NumPy": ready(by_qr, x, y)})


def _rotations(m: int, layout: str, dtype: Any = complex, *stack: int) -> Job:
    def by_ffsim() -> Call:
        mesh = optional("ffsim.linalg").givens_decomposition
        return (lambda: [mesh(one) for one in x]) if stack else partial(mesh, x)

    x = np.linalg.qr(matrices.gaussian(generator(), (*stack, m, m), dtype))[0]
    return Job(partial(fastcsd.rotations, x, layout=layout), {"ffsim": by_ffsim})


def _takagi(n: int, dtype: Any) -> Job:
    a = matrices.gaussian(generator(), (n, n), dtype)
    a += a.T

    def by_svd() -> tuple[np.ndarray, np.ndarray]:
        """With only the phases of u mended, which fails at repeated values."""
        u, values, vh = np.linalg.svd(a)
        return values, u * np.sqrt((u.conj() * vh.T).sum(0).astype(complex))

    return Job(partial(fastcsd.takagi, a), {"NumPy": ready(by_svd)})


def _form(**option: bool) -> Job:
    """An evolution of Majorana modes. SciPy's time is for its plain decomposition."""
    n = order(250)
    b = np.triu(np.tril(generator().standard_normal((n, n)), 1))
    x = scipy.linalg.expm(30 * np.block([[0 * b, -b.T], [b, 0 * b]]))
    return _halves(x)._replace(ours=halves("auto", x, **option))


def _kabsch(dtype: str) -> Job:
    """Forward and backward."""
    torch, ours = optional("torch"), optional("fastcsd.torch")
    a, target = torch.from_numpy(matrices.gaussian(generator(), (2, order(20_000), 3, 3), dtype))

    def by_svd(covariances: Any) -> Any:
        u, _, vh = torch.linalg.svd(covariances)
        signs = torch.ones_like(u[..., :1, :])
        signs[..., 0, 2] = torch.linalg.det((u @ vh).detach()).sign()
        return (u * signs) @ vh

    def step(rotate: Callable[..., Any]) -> Any:
        covariances = a.detach().requires_grad_()
        return torch.autograd.grad((rotate(covariances) * target).sum(), covariances)

    by_polar = partial(step, lambda covariances: ours.polar(covariances, proper=True)[0])
    return Job(by_polar, {"PyTorch": ready(step, by_svd)})


CALLER_JOBS: dict[str, Callable[[], Job]] = {
    **{f"a chain's evolution, {m}": partial(_caller, "chain", m) for m in (32, 200, 512, 2000)},
    "a chain with its halves exchanged, 512": partial(
        _caller, "chain with its halves exchanged", 512
    ),
    "a chain with p = 133 and q = 140, 400": lambda: _against_scipy(
        from_caller("chain", 400), order(133), order(140)
    ),
    "a chain with noise of 1e-10, 400": _noisy_chain,
    "a mesh of depth 20, 200": partial(_caller, "mesh", 200),
    "a real mesh of depth 64, 512": partial(_caller, "real mesh", 512),
    "a reflection of rank 8, 512": partial(_caller, "reflection", 512),
    "a strip's scattering, 400": partial(_caller, "scattering", 400),
    "a dense evolution, 512": partial(_caller, "dense evolution", 512),
    "orbitals with phases, 512": partial(_caller, "orbitals", 512),
    "real orbitals, 512": partial(_caller, "real orbitals", 512),
    "Fourier, 512": partial(_caller, "Fourier", 512),
    "only the angles of a mesh, 400": partial(_only_angles, "mesh"),
    "only the angles of scattering, 400": partial(_only_angles, "scattering"),
    **{f"csd2by1 of 200 orbitals, {k} sites of 400": partial(_fragment, k) for k in (4, 40)},
}

JOBS: dict[str, Callable[[], Job]] = {
    **{f"csd, everyday gates of {n} qubits in turn": partial(_each_gate, n) for n in (2, 3, 5)},
    "csd 512, controlled gate": lambda: _halves(of_kind("controlled", order(512))),
    "csd 512, permutation": partial(_gate, "any permutation"),
    "csd 512, gate on one qubit": partial(_gate, "one qubit"),
    "csd 512, Hadamard": partial(_gate, "Hadamard"),
    "csd 512, three distinct angles": lambda: _halves(of_kind("repeated", order(512))),
    "csd 512, angles spread over 18 decades": lambda: _halves(of_kind("near 0", order(512))),
    "csd 512, near the identity": lambda: _halves(of_kind("near identity", order(512))),
    "csd 512, p = 256, q = 8": partial(_partition, 256, 8),
    "csd 512, p = 8, q = 256": partial(_partition, 8, 256),
    "csd 512, p = 400, q = 150": partial(_partition, 400, 150),
    "csd, stack of 2000 of order 4": partial(_stack, 4),
    "csd, stack of 2000 of order 8": partial(_stack, 8),
    "csd, stack of 2000 of order 16": partial(_stack, 16),
    "csd 500, real, proper": partial(_form, proper=True),
    "csd 500, real, horizontal": partial(_form, horizontal=True),
    "demultiplex 4": partial(_demultiplex, 4),
    "demultiplex 256": lambda: _demultiplex(order(256)),
    "polar 800, Gaussian": partial(_polar, 800, 800),
    "polar 800, nearly orthogonal": partial(_polar, 800, 800, decades=1e-5),
    "polar 300, condition 1e8": partial(_polar, 300, 300, decades=8),
    "polar 800, condition 1e15": partial(_polar, 800, 800, decades=15),
    "polar 800, condition 1e15, complex": partial(_polar, 800, 800, decades=15, dtype="D"),
    "polar 800, condition 1e15, float32": partial(_polar, 800, 800, decades=15, dtype="f"),
    "polar 5000 by 400": partial(_polar, 5000, 400),
    "polar 3200 by 800, condition 2e5": partial(_polar, 3200, 800, decades=5.3),
    "polar 3200 by 800, condition 1e10": partial(_polar, 3200, 800, decades=10),
    "polar 512 by 128, a power law, float32": partial(_polar, 512, 128, decades=0, dtype="f"),
    "polar 16 by 2048, a power law, float32": partial(_polar, 16, 2048, decades=0, dtype="f"),
    "polar, stack of 20000 of order 3": partial(_polar, 20_000, 3, 3),
    "subspace_angles 100000 by 10": partial(_angles, 100_000, 10),
    "subspace_angles 5000 by 200": partial(_angles, 5000, 200),
    "subspace_angles 1500 by 256, dead units, float32": _dead_units,
    "subspace_angles, orthonormal 10000 by 10": partial(_near_bases, fastcsd.subspace_angles),
    "grassmann_log, orthonormal 10000 by 10": partial(_near_bases, fastcsd.grassmann_log),
    "cca, 200000 rows, 20 and 10 columns": _cca,
    "gsvd, two of 750 by 500": _gsvd,
    "gsvd, a blur and a difference of order 100": partial(_ill_posed, "blur", 100),
    "gsvd, a blur and a difference of order 500": partial(_ill_posed, "blur", 500),
    "gsvd, heat and a difference of order 500": partial(_ill_posed, "heat", 500),
    "gsvd, phillips and a difference of order 500": partial(_ill_posed, "phillips", 500),
    "gsvd, deriv2 and a difference of order 500": partial(_ill_posed, "deriv2", 500),
    "gsvd_values of that pair": partial(_ill_posed, "deriv2", 500, fastcsd.gsvd_values),
}

MESH_JOBS: dict[str, Callable[[], Job]] = {
    **{
        f"rotations {m}, {layout}": partial(_rotations, order(m) or m, layout)
        for layout in ("rectangular", "triangular", "recursive")
        for m in (8, 64, 500)
    },
    "rotations 500, rectangular, real": partial(_rotations, order(500), "rectangular", float),
    "rotations, stack of 2000 of order 8": partial(_rotations, 8, "rectangular", complex, 2000),
    **{f"takagi {n}": partial(_takagi, order(n) or n, complex) for n in (4, 40, 400)},
    "takagi 400, real": partial(_takagi, order(400), float),
}

EIGH_JOBS: dict[str, Callable[[], Job]] = {
    "eigh 3": partial(_eigh, 3, float),
    "eigh 800": partial(_eigh, 800, float),
    "eigh 800, complex": partial(_eigh, 800, complex),
    **{
        f"eigh {n}{', only the values' * only}": partial(_eigh, n, float, only)
        for n in (2000, 4000)
        for only in (False, True)
    },
    "eigh 2000, with b": partial(_pencil, 2000),
    **{
        f"eigh 800, {kind}, {wanted}": partial(_graded, decades, samples, wanted)
        for kind, decades, samples in [
            ("units over 6 decades", 6, 3200),
            ("units over 70 decades", 70, 3200),
            ("6 decades and 10 samples", 6, 10),
        ]
        for wanted in ("all", "only the values", "the lowest 5")
    },
    **{
        f"eigh, stack of 20000 of order {n}": partial(_eigh, n, float, count=20_000) for n in (3, 8)
    },
    "polar, stack of 20000 of 3 by 2": partial(_polar, 20_000, 3, 2),
    "subspace_angles, 2000 pairs of 20 by 3": partial(_angles, 2000, 20, 3),
}
KABSCH_JOBS: dict[str, Callable[[], Job]] = {
    f"20000 Kabsch rotations, {name}, with their gradients": partial(_kabsch, name)
    for name in ("float64", "float32")
}


def installed(job: Job) -> dict[str, Call]:
    """The calls of those peers that are here."""
    calls = {}
    for name, make in job.peers.items():
        with contextlib.suppress(NotImplementedError):
            calls[name] = make()
    return calls
