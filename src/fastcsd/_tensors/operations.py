"""The `Operations` of the shared routes, on one matrix or a stack. None overwrites a tensor."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch

from .._kernels.core import thresholds
from .._kernels.core.types import Array
from .._routes.operations import Range

Tensor = Any

# Columns are nearly orthonormal if the Frobenius norm of q^H q - I is below this.
NEAR = 0.25
# A pass of `cholesky_qr` takes a factor of about 1 / sqrt(100 u) off the condition number. So
# many are twice what a matrix that is singular to rounding needs.
CHOLESKY_PASSES = 10


def roundoff(a: Tensor) -> float:
    return float(torch.finfo(a.dtype).eps) / 2


def on_host(row: Tensor) -> Array:
    """This waits for the device."""
    return np.array(row.cpu().numpy(force=True), float if row.is_floating_point() else None)


def in_double(a: Tensor) -> Tensor:
    return a.to(torch.promote_types(a.dtype, torch.float64))


def gemm(a: Tensor, b: Tensor, ops: str = "NN", alpha: float = 1, c: Tensor = None) -> Tensor:
    a, b = (x.mH if op == "C" else x for x, op in zip((a, b), ops, strict=True))
    if c is None:
        return a @ b if alpha == 1 else (a @ b).mul_(alpha)
    if c.ndim == 2:
        return torch.addmm(c, a, b, alpha=alpha)
    return torch.baddbmm(c, a.expand(len(c), -1, -1), b.expand(len(c), -1, -1), alpha=alpha)


def gram(a: Tensor) -> Tensor:
    return a.mH @ a


def diagonal(a: Tensor) -> Tensor:
    return a.diagonal(dim1=-2, dim2=-1)


def gram_defect(q: Tensor) -> Tensor:
    diagonal(defect := gram(q)).sub_(1)
    return defect


def less_upper_half(q: Tensor, defect: Tensor) -> Tensor:
    diagonal(half := defect.triu()).mul_(0.5)
    return gemm(q, half, "NN", -1, q)


def less_half(q: Tensor, defect: Tensor) -> Tensor:
    """The product is formed apart and added once; accumulating into q would round often."""
    return torch.add(q, q @ defect, alpha=-0.5)


def add(alpha: float, a: Tensor, b: Tensor) -> Tensor:
    return torch.add(b, a, alpha=alpha)


def shifted(a: Tensor, shift: Any) -> Tensor:
    diagonal(a := a.clone()).add_(shift)
    return a


def hermitian_part(a: Tensor) -> Tensor:
    return (a + a.mH).mul_(0.5)


def scaled(a: Tensor, factors: Any, first: int = 0) -> Tensor:
    if isinstance(factors, int | float):
        return a * factors
    if isinstance(factors, np.ndarray):
        factors = torch.tensor(factors, dtype=a.real.dtype, device=a.device)
    elif factors.shape[-1] < a.shape[-1]:
        padding = first, a.shape[-1] - first - factors.shape[-1]
        factors = torch.nn.functional.pad(factors, padding, value=1)
    return a * factors[..., None, :]


def adjoint(a: Tensor) -> Tensor:
    return a.mH


def part(a: Tensor, rows: Range, cols: Range) -> Tensor:
    return a[..., slice(*rows or (None,)), slice(*cols or (None,))]


def take_columns(a: Tensor, order: Array) -> Tensor:
    if np.array_equal(order, np.arange(len(order))):
        return a[..., : len(order)]
    return a.index_select(-1, torch.tensor(order.copy(), device=a.device))


def replaced(a: Tensor, first: int, columns: Tensor) -> Tensor:
    return torch.cat([a[..., :first], columns, a[..., first + columns.shape[-1] :]], -1)


def joined(left: Tensor, right: Tensor) -> Tensor:
    return torch.cat([left, right], -1) if left.shape[-1] else right


def column_sums(a: Tensor, b: Tensor) -> Tensor:
    return (a.conj() * b).real.sum(-2)


def pivot_phases(a: Tensor) -> Tensor:
    sizes = a.abs()
    is_long = sizes >= thresholds.PIVOT_LENGTH * sizes.amax(-2, keepdim=True)
    pivots = a.gather(-2, is_long.to(torch.uint8).argmax(-2, keepdim=True))[..., 0, :]
    return pivots.sgn().conj().resolve_conj()


def size(a: Tensor) -> Tensor:
    """The Frobenius norm, on the device and in a matrix of order 1."""
    return torch.linalg.vector_norm(a, dim=(-2, -1), keepdim=True)


def frobenius(a: Tensor) -> Array:
    return on_host(size(a)[..., 0, 0])


def divided(a: Tensor, sizes: Tensor) -> Tensor:
    """a / sizes, or a itself where a size is 0. A complex division might overflow."""
    sizes = sizes + (sizes == 0)
    if not a.is_complex():
        return a / sizes
    return torch.view_as_complex(torch.view_as_real(a.resolve_conj()) / sizes[..., None])


def norm_bound(a: Tensor) -> Tensor:
    """An upper bound on the 2-norm, too high by at most the eighth root of the rank."""
    return size(gram(gram(a))) ** 0.25


def noise(like: Tensor, m: int, n: int, seed: int) -> Tensor:
    """One matrix of normal numbers, the same in every call. The caller's generators stay unused."""
    generator = torch.Generator(like.device).manual_seed(seed)
    return torch.randn(m, n, dtype=like.dtype, device=like.device, generator=generator)


def power(a: Tensor, apply: Any, rounds: int) -> Array:
    """A lower bound on the norm of a Hermitian operator on a's columns, with one wait."""
    x = normals(a, (a.shape[-1],))
    for _ in range(rounds):
        length = size(x := apply(x))
        x = divided(x, length)
    return on_host(length[..., 0, 0])


def norm_estimate(a: Tensor) -> Array:
    """Of a matrix whose entries' fourth powers stay in range."""
    return np.sqrt(power(a, lambda x: a.mH @ (a @ x), thresholds.NORM_ROUNDS))


@lru_cache(64)
def _normals(lengths: tuple[int, ...], dtype: Any, device: Any) -> Tensor:
    blocks = np.zeros((sum(lengths), len(lengths)), complex if dtype.is_complex else float)
    for j, length in enumerate(lengths):
        w = np.random.default_rng(length).uniform(-1, 1, (1 + dtype.is_complex) * length)
        w = w.view(blocks.dtype)
        w += np.sign(w.real)  # so that none is small by chance
        blocks[sum(lengths[:j]) :, j][:length] = w / np.linalg.norm(w)
    return torch.from_numpy(blocks).to(dtype).to(device)


def normals(a: Tensor, lengths: tuple[int, ...]) -> Tensor:
    return _normals(lengths, a.dtype, a.device)


def eigenpairs(a: Tensor) -> tuple[Tensor, Tensor]:
    """Of a Hermitian matrix or stack, on the device.

    They are found in double precision, since in single PyTorch takes Jacobi's method on a GPU,
    which loses digits.
    """
    values, vectors = torch.linalg.eigh(in_double(a))
    return values, vectors.to(a.dtype)


def eigh(a: Tensor) -> tuple[Array, Tensor]:
    mean = diagonal(a).real.mean()  # about the mean, errors are smaller
    length = size(a := shifted(a, -mean))
    values, vectors = eigenpairs(divided(a, length))
    return on_host(values * length[0] + mean), vectors


def plain_qr(a: Tensor) -> tuple[Tensor, Array]:
    q, r = torch.linalg.qr(a)
    pivots = diagonal(r)
    return q * (pivots.sgn() + (pivots == 0)), on_host(pivots.abs())


def cholesky_qr(x: Tensor, carried: Tensor = None) -> tuple[Tensor, Tensor, Array]:
    """Orthonormal columns x t for a triangle t; `carried` t; and whether each slice got there.

    x has a norm near 1. Each pass divides it by the Cholesky factor of its Gram matrix. Until the
    columns are nearly orthonormal that matrix is shifted by its rounding errors, as in Fukaya and
    others, "Shifted Cholesky QR for computing the QR factorization of ill-conditioned matrices".
    """
    m, n = x.shape[-2:]
    identity = torch.eye(n, dtype=x.dtype, device=x.device)
    share = torch.full_like(x[..., :1, :1].real, (16 + m**0.5) * roundoff(x))
    is_open = share > 0
    for _ in range(CHOLESKY_PASSES):
        g = gram(x)
        is_far = ~(size(g - identity) < NEAR)
        shift = share * is_far * g.abs().sum(-1, keepdim=True).amax(-2, keepdim=True)
        r, info = torch.linalg.cholesky_ex(torch.addcmul(g, shift, identity), upper=True)
        has_failed = (info != 0)[..., None, None]
        r = torch.where(is_open & ~has_failed, r, identity)
        x = torch.linalg.solve_triangular(r, x, upper=True, left=False)
        if carried is not None:
            carried = torch.linalg.solve_triangular(r, carried, upper=True, left=False)
        share, is_open = torch.where(has_failed, 16 * share, share), is_open & is_far
        if not (left := on_host(is_open[..., 0, 0])).any():
            break
    return x, carried, ~left


def complement(q: Tensor) -> Tensor:
    """From noise. Each projection leaves u times the condition number of what it is applied to."""
    m, n = q.shape[-2:]
    x = (noise(q, m, m - n, 2) / m**0.5).expand(*q.shape[:-1], -1)
    for _ in range(2):
        x = cholesky_qr(gemm(q, q.mH @ x, "NN", -1, x))[0]
    return x
