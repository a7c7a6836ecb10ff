"""The polar decomposition, by Newton-Schulz steps. They need no factorisation and no branch."""

from math import sqrt

import torch
from scipy.linalg import LinAlgError

from .._routes.orthonormal import dither, polish
from . import operations as ops
from .operations import Tensor

# A step never treats the least singular value as smaller than this. Lower values take fewer steps,
# but send the largest singular values near 0, which magnifies their rounding errors.
FLOOR = 0.5
# The same for a step by Cholesky's factorisation, whose matrix then has a condition number of 100.
CHOLESKY_FLOOR = 0.05
# From this order on, such a step is quicker than the four Newton-Schulz steps that it replaces.
CHOLESKY_FROM = 2048
# With so many rows for each column, it is quicker to reduce a matrix to a square one first.
TALL = 3
# Each round after the first lifts the singular values by this factor, or by its square.
LIFT = 1e3


def _newton_schulz_step(x: Tensor, least: float) -> tuple[Tensor, float]:
    """The cubic that is best on [least, 1], from Chen and Chow; and what it makes of `least`."""
    k = max(least, FLOOR)
    scale = sqrt(3 / (1 + k + k * k))
    linear, cubic = 1.5 * scale, -0.5 * scale**3
    x = torch.baddbmm(x, x, ops.gram(x), beta=linear, alpha=cubic)
    return x, linear * least + cubic * least**3


def _cholesky_step(x: Tensor, least: float) -> tuple[Tensor, float]:
    """QDWH's step x (a + b x^H x) (I + c x^H x)^-1 for [CHOLESKY_FLOOR, 1]."""
    square = CHOLESKY_FLOOR**2
    d = (4 * (1 - square) / square**2) ** (1 / 3)
    a = sqrt(1 + d) + sqrt(8 - 4 * d + 8 * (2 - square) / (square * sqrt(1 + d))) / 2
    b = (a - 1) ** 2 / 4
    c = a + b - 1
    # This matrix is at least I / c. If x is not finite, the caller's test of the result says so.
    r = torch.linalg.cholesky_ex(ops.shifted(ops.gram(x), 1 / c), upper=True)[0]
    y = torch.linalg.solve_triangular(r, x, upper=True, left=False)
    y = torch.linalg.solve_triangular(r.mH, y, upper=False, left=False)
    return (b / c) * x + ((a - b / c) / c) * y, least * (a + b * least**2) / (1 + c * least**2)


def _lifted(x: Tensor, least: float, by_cholesky: bool) -> Tensor:
    """x with its singular values in [least, 1] so near to 1 that one polishing is enough."""
    while by_cholesky and least < 2 * CHOLESKY_FLOOR:
        x, least = _cholesky_step(x, least)
    while 1 - least > sqrt(ops.roundoff(x) / x.shape[-1]) / 4:
        x, least = _newton_schulz_step(x, least)
    return x


def _iterated(x: Tensor, least: float) -> Tensor:
    """The polar factor of a regular x of norm at most 1, given a guess of its least singular value.

    Cholesky's steps serve only the first round: repeated on singular input, they lose a digit.
    """
    lifted_by, first = least, least
    x = _lifted(x, least, x.shape[-1] >= CHOLESKY_FROM)
    while True:
        is_open = ~(ops.size(defect := ops.gram_defect(x)) < ops.NEAR)
        if not is_open.any():
            return polish(ops, x, defect)
        if lifted_by < ops.roundoff(x) ** 2 / LIFT**2:
            raise LinAlgError("the Newton-Schulz iteration did not converge")
        least = 1 / LIFT if lifted_by == first else LIFT**-2
        x, lifted_by = torch.where(is_open, _lifted(x, least, False), x), lifted_by * least


def polar_factor(a: Tensor) -> Tensor:
    """With orthonormal columns or rows, for an a of any rank whose norm is at most 1.

    Noise of 2 u gives it full rank. The least singular value is first guessed to be somewhat
    below what it would be for random entries.
    """
    m, n = a.shape[-2:]
    if m < n:
        return polar_factor(a.mH).mH
    if n == 0:
        return a
    x = torch.add(a, ops.noise(a, m, n, 1), alpha=2 * ops.roundoff(a) / (sqrt(m) + sqrt(n)))
    least = max(0.02 / n, (sqrt(m) - sqrt(n)) / (sqrt(m) + sqrt(n)) / 4)
    if m < TALL * n:
        return _iterated(x, least)
    q, _, is_orthonormal = ops.cholesky_qr(x)
    if not is_orthonormal.all():
        raise LinAlgError("the Cholesky QR factorisation did not converge")
    return q @ _iterated(q.mH @ x, least)


def any_polar_factor(a: Tensor) -> Tensor:
    """The same for an a of any norm, whose entries' squares stay in range."""
    a = ops.divided(a, ops.size(a))
    return polar_factor(ops.divided(a, ops.norm_bound(a if a.shape[-2] >= a.shape[-1] else a.mH)))


def hermitian_factor(w: Tensor, a: Tensor) -> Tensor:
    return ops.hermitian_part(w.mH @ a)


def _turned_over(w: Tensor, a: Tensor) -> Tensor:
    """Reflect each w of determinant -1 along the singular vector on which that costs the least."""
    is_reflection = torch.linalg.slogdet(w)[0][:, None, None] < 0
    if not is_reflection.any():
        return w
    v = ops.eigenpairs(hermitian_factor(w, a))[1][..., :1]
    return torch.where(is_reflection, polish(ops, ops.gemm(w @ v, v, "NC", -2, w)), w)


def polar(a: Tensor, is_left: bool, proper: bool, compute_p: bool) -> tuple[Tensor, Tensor]:
    """u and p, for an a whose entries are at most 1."""
    normals = [ops.normals(a, (k,)) for k in a.shape[-2:]]
    u = any_polar_factor(dithered := dither(ops, a, *normals))
    if proper:
        u = _turned_over(u, dithered)
    u = dither(ops, u, *normals)
    if not compute_p:
        return u, a[:, :0, :0]
    return u, hermitian_factor(u.mH, a.mH) if is_left else hermitian_factor(u, a)


def polar_slope(a: Tensor, u: Tensor, g: Tensor, lost: float, real: float) -> tuple[Tensor, Tensor]:
    """The derivative of a tall a's factor u along g, and whether a real slope was dropped.

    This is polar/slope.pyx, which explains `lost` and `real`. a and g have entries of at most 1.
    """
    values, v = ops.eigenpairs(hermitian_factor(u, a))
    values, v = values.to(a.real.dtype)[:, None], polish(ops, v)
    least, noise = lost * values[..., -1:], real * ops.size(g)
    uv, gv = u @ v, g @ v
    inside = uv.mH @ gv

    def quotient(c: Tensor, divisors: Tensor) -> tuple[Tensor, Tensor]:
        is_lost = divisors.abs() <= least
        return ops.divided(c * ~is_lost, divisors), (ops.size(c * is_lost) > noise)[:, 0, 0]

    turn, is_dropped = quotient(inside - inside.mH, values + values.mT)
    x = uv @ turn
    if a.shape[-2] > a.shape[-1]:
        tilt, is_also_dropped = quotient(ops.gemm(uv, inside, "NN", -1, gv), values)
        x, is_dropped = x + tilt, is_dropped | is_also_dropped
    return x @ v.mH, is_dropped
