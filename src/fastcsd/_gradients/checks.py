"""The derivatives that do not exist. These functions take NumPy's arrays and PyTorch's tensors.

The linear ones take a change or a gradient c as their last argument, and pass it through.
"""

from collections.abc import Callable
from math import nan, sqrt
from typing import Any

import numpy as np

from .._frontend.calls import warn
from .._frontend.ranks import entry_noise
from .._frontend.results import place

Tensor = Any

# A divisor of at most so many eps times a matrix's norm may be nothing but rounding error.
LOST = 4


def _first_slice(faults: Tensor, stack: tuple[int, ...]) -> str:
    """The words that name the first matrix of a stack in which an entry is true."""
    if not stack:
        return ""
    in_each = np.reshape(faults.tolist(), (np.prod(stack), -1)).any(-1)
    return f" in slice {place(int(in_each.argmax()), stack)}"


def slope_limits(eps: float) -> tuple[float, float]:
    """`lost` and `real` of polar/slope.pyx. A slope is real if it has half the digits."""
    return LOST * eps, sqrt(eps)


def warn_of_dropped_slopes(is_dropped: Tensor) -> None:
    if is_dropped.any():
        warn(
            f"polar has no derivative{_first_slice(is_dropped, tuple(is_dropped.shape))}: the "
            "matrix is singular, or with proper=True two rotations are equally near. The "
            "directions in which u is not determined add nothing"
        )


def without_rounding(theta: Tensor, eps: float) -> Tensor:
    """Angles at the rounding level become 0, so that a smooth loss has no slope there."""
    return theta * (theta > entry_noise(eps))


def kinks_of(theta: Tensor, can_open: slice, lacks_rank: Any = False) -> Tensor:
    """A row that is 1 for the angles without a derivative. Outside `can_open` they are fixed."""
    kinks = theta * 0
    kinks[..., can_open] += theta[..., can_open] == 0
    return kinks[..., None, :] + lacks_rank


def caution(kinks: Tensor, c: Tensor) -> Tensor:
    """c, with a warning if it needs the derivative of a value that has none."""
    if (faults := (kinks != 0) & (c != 0)).any():
        warn(
            f"there is no derivative{_first_slice(faults, tuple(c.shape[:-2]))}: an angle is 0, or "
            "a matrix lacks full rank. The result holds only for changes that keep it so"
        )
    return c * 1


def forward_caution(kinks: Tensor, c: Tensor) -> Tensor:
    """Forward mode gives the derivative of every value, so it warns of each that has none."""
    caution(kinks, kinks)
    return c * 1


def refusal(c: Tensor) -> Tensor:
    """Zeros, unless the loss depends on a result that has no gradient."""
    if (c != 0).any():
        raise ValueError(
            "only angles and correlations have a gradient: cca has no gradient for its weights, "
            "and csd none for its factors. Detach them (in JAX, with jax.lax.stop_gradient)"
        )
    return c * 0


# Forward mode cannot know whether such a result will be used, so its derivative is NaN.
CHECKS: dict[str, Callable[..., Tensor]] = {
    "caution": caution,
    "forward caution": forward_caution,
    "refusal": refusal,
    "unknown": lambda c: c * nan,
    "unknown, without NaN": lambda c: np.full_like(c, np.inf),
}
