"""The results of `csd` in SciPy's forms, from the five factors."""

from math import pi
from typing import Any

import torch

from .operations import Tensor


def _block_diagonal(first: Tensor, second: Tensor) -> Tensor:
    pad, (k, rest) = torch.nn.functional.pad, (first.shape[-1], second.shape[-1])
    return torch.cat([pad(first, (0, rest)), pad(second, (k, 0))], -2)


def _middle(theta: Tensor, m: int, p: int, q: int, swap_sign: bool) -> Tensor:
    """The cosines follow ones in the diagonal blocks. In the others, ones follow the sines."""
    count, pad = theta.shape[-1], torch.nn.functional.pad
    sines, cosines = theta.sin(), theta.cos()
    cosines = cosines - cosines.detach() * (theta == pi / 2)  # an exact 0, with its slope

    def block(rows: int, cols: int, sign: int) -> Tensor:
        size = min(rows, cols)
        if not sign:
            square = torch.diag_embed(pad(cosines, (size - count, 0), value=1))
            return pad(square, (0, cols - size, 0, rows - size))
        square = torch.diag_embed(sign * pad(sines, (0, size - count), value=1))
        return pad(square, (cols - size, 0, rows - size, 0))

    sign = -1 if swap_sign else 1
    top = torch.cat([block(p, q, 0), block(p, m - q, -sign)], -1)
    return torch.cat([top, torch.cat([block(m - p, q, sign), block(m - p, m - q, 0)], -1)], -2)


def assembled(factors: Any, m: int, options: Any, separate: bool) -> tuple[Any, Tensor, Any]:
    """A factor that was not asked for is empty."""
    u1, u2, theta, v1h, v2h = factors
    p, q, wanted = options.p, options.q, (options.compute_u, options.compute_vh)
    u, vh = (
        pair if is_wanted else tuple(a[..., :0, :0] for a in pair)
        for pair, is_wanted in zip(((u1, u2), (v1h, v2h)), wanted, strict=True)
    )
    if not separate:
        return _block_diagonal(*u), _middle(theta, m, p, q, options.swap_sign), _block_diagonal(*vh)
    # For a stack, SciPy makes each pair of factors one array wherever their shapes allow.
    if theta.ndim > 1 and (2 * p == m or not wanted[0]) and (2 * q == m or not wanted[1]):
        return torch.stack(u, -3), theta, torch.stack(vh, -3)
    return u, theta, vh
