"""Jobs for fastcsd.torch, on the CPU or a GPU, beside the lines of PyTorch that people write."""

from collections.abc import Callable
from functools import partial
from typing import Any

import fastcsd

from .cases import KABSCH_JOBS, SMALL, Call, Job, optional, order

Function = Callable[..., Any]


def gpu() -> str:
    """The device to time. In CI the CPU stands in for it, so that the jobs at least run."""
    if optional("torch").cuda.is_available():
        return "cuda"
    if SMALL:
        return "cpu"
    raise NotImplementedError("there is no GPU")


def _factor_by_svd(a: Any) -> Any:
    u, _, vh = optional("torch").linalg.svd(a, full_matrices=False)
    return u @ vh


def _polar_by_svd(a: Any) -> Any:
    u, s, vh = optional("torch").linalg.svd(a, full_matrices=False)
    return u @ vh, vh.mH * s[..., None, :] @ vh


def _angles_by_qr(a: Any, b: Any) -> Any:
    linalg = optional("torch").linalg
    return linalg.svdvals(linalg.qr(a)[0].mH @ linalg.qr(b)[0]).clamp(max=1).acos()


def _correlations_by_cholesky(x: Any, y: Any) -> Any:
    linalg = optional("torch").linalg
    x, y = (t - t.mean(-2, keepdim=True) for t in (x, y))
    x_root, y_root = (linalg.cholesky(t.mH @ t) for t in (x, y))
    solve = partial(linalg.solve_triangular, upper=False)
    return linalg.svdvals(solve(x_root, solve(y_root, y.mH @ x).mH))


def _own_polar(a: Any) -> Any:
    return optional("torch").linalg.polar(a)


def _timed(function: Function, inputs: list[Any], backward: bool) -> Call:
    """A call that waits for the device, and perhaps takes the gradient of the first input."""
    torch = optional("torch")

    def call() -> None:
        result = function(inputs[0].detach().requires_grad_(backward), *inputs[1:])
        if backward:
            (result[0] if isinstance(result, tuple) else result).real.sin().sum().backward()
        if inputs[0].is_cuda:
            torch.cuda.synchronize()

    return call


def _by_jax(a: Any) -> Call:
    jax = optional("jax")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_default_matmul_precision", "highest")
    qdwh = jax.jit(jax.vmap(jax.scipy.linalg.polar) if a.ndim == 3 else jax.scipy.linalg.polar)
    same = jax.numpy.asarray(a.numpy(force=True))
    if a.is_cuda and same.device.platform == "cpu":
        raise NotImplementedError("this JAX has no GPU")
    return lambda: jax.block_until_ready(qdwh(same))


def _job(
    kind: str, shape: tuple[int, ...], dtype: str = "float32", *, on_gpu: bool, backward: bool
) -> Job:
    torch, ours = optional("torch"), optional("fastcsd.torch")
    device = gpu() if on_gpu else "cpu"
    method = "products" if on_gpu and device == "cpu" else "auto"
    shape = tuple(order(k) if k >= 100 else k for k in shape)
    generator = torch.Generator().manual_seed(2018)
    pair = torch.randn(2, *shape, dtype=getattr(torch, dtype), generator=generator).to(device)
    inputs = list(pair[: 1 if kind in ("polar", "csd") else 2])
    others: dict[str, Callable[[], Call]] = {}
    if kind == "csd":  # no other library has it on a GPU
        inputs, n = [torch.linalg.qr(inputs[0])[0]], shape[-1] // 2
        function, peers = lambda x: ours.csd(x, n, n, True, method=method)[1], {}
        on_host = partial(fastcsd.csd, inputs[0].numpy(force=True), n, n, True)
        others["fastcsd on the host"] = lambda: on_host
    elif kind == "polar":
        function = partial(ours.polar, compute_p=not backward, method=method)
        peers = {"PyTorch's SVD": _factor_by_svd if backward else _polar_by_svd}
        if hasattr(torch.linalg, "polar") and shape[-2] >= shape[-1]:
            peers["PyTorch's polar"] = _own_polar
        if not backward:
            others["JAX"] = partial(_by_jax, inputs[0])
    else:
        function = partial(getattr(ours, kind), method=method)
        peers = {"PyTorch": _correlations_by_cholesky if "cca" in kind else _angles_by_qr}
    timed = {name: partial(_timed, peer, inputs, backward) for name, peer in peers.items()}
    return Job(_timed(function, inputs, backward), timed | others)


def _jobs(*cases: tuple[Any, ...], on_gpu: bool, backward: bool) -> dict[str, Callable[[], Job]]:
    jobs = {}
    for kind, shape, *dtype in cases:
        stack = f"stack of {shape[0]} of " if len(shape) > 2 else ""
        name = f"{kind}, {stack}{shape[-2]} by {shape[-1]}, {(*dtype, 'float32')[0]}"
        name += ", with its gradient" * backward
        jobs[name] = partial(_job, kind, shape, *dtype, on_gpu=on_gpu, backward=backward)
    return jobs


GRADIENT_JOBS = KABSCH_JOBS | _jobs(
    *(("polar", shape) for shape in [(64, 8), (16, 4096), (512, 512)]),
    *(("subspace_angles", shape) for shape in [(4096, 16), (1024, 128), (512, 64, 8)]),
    ("cca_values", (2000, 100)),
    on_gpu=False,
    backward=True,
)
_BOTH_PASSES = [
    *(("polar", shape) for shape in [(1024, 1024), (4096, 1024), (20_000, 3, 3), (256, 64, 64)]),
    *(("subspace_angles", shape) for shape in [(4096, 64), (1024, 768, 16)]),
    ("cca_values", (20_000, 256)),
]
GPU_JOBS = _jobs(
    *(("csd", shape, "complex128") for shape in [(1000, 1000), (2048, 2048), (4096, 4096)]),
    ("csd", (4096, 32, 32), "complex128"),
    *_BOTH_PASSES,
    *(("polar", shape) for shape in [(4096, 4096), (4096, 32, 32), (32, 512, 512)]),
    ("polar", (2048, 2048), "complex128"),
    *(("subspace_angles", shape) for shape in [(50_000, 768), (2000, 20, 3)]),
    on_gpu=True,
    backward=False,
) | _jobs(*_BOTH_PASSES, on_gpu=True, backward=True)
