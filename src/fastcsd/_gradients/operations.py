"""What PyTorch and JAX call as a black box: functions from NumPy stacks to tuples of them.

All inputs of a call have the same stack dimensions, and then two more.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._cca import analyse, cca
from .._frontend.arguments import Given, working_dtype
from .._frontend.calls import warn
from .._frontend.precision import as_table
from .._frontend.ranks import EPS, entry_noise
from .._kernels.core.types import Array, Arrays
from .._polar import polar
from .._subspaces import compare, subspace_angles
from .solves import divide, first_slice, solve_sylvester


class Options(NamedTuple):
    """The keyword arguments of the three functions, and what their inputs were."""

    workers: int | None = None
    side: str = "right"
    proper: bool = False
    method: str = "auto"
    rcond: float | None = None
    ridge: float = 0.0
    components: int | None = None
    dtypes: str = ""  # that the inputs came in, as in "bfloat16;float32,int64" for a mixed second


def _as_they_came(options: Options, *inputs: Array) -> list[Given]:
    dtypes = options.dtypes.split(";")
    return [Given(a, tuple(own.split(","))) for a, own in zip(inputs, dtypes, strict=True)]


def _require_count(found: int, expected: int, names: str) -> None:
    if found < expected:
        raise ValueError(
            f"the lesser rank of {names} is {found}, but the result needs {expected}: its shape "
            "must be known in advance, and there is no gradient where a rank can jump"
        )


# The functions themselves


def _polar(options: Options, a: Array) -> Arrays:
    side, proper, method = options.side, options.proper, options.method
    return polar(a, side, proper=proper, method=method, workers=options.workers)


def _angles(options: Options, a: Array, b: Array) -> Arrays:
    """Angles at the rounding level become 0, so that a smooth loss has no slope there."""
    theta = subspace_angles(
        *_as_they_came(options, a, b), rcond=options.rcond, workers=options.workers
    )
    _require_count(theta.shape[-1], min(*a.shape[-2:], b.shape[-1]), "A and B")
    return (np.where(theta > entry_noise(EPS[theta.dtype]), theta, 0),)


def _cca(options: Options, x: Array, y: Array) -> Arrays:
    ridge, count, rcond = options.ridge, options.components, options.rcond
    tables = _as_they_came(options, x, y)
    result = cca(*tables, ridge=ridge, components=count, rcond=rcond, workers=options.workers)
    most = min(x.shape[-2] - 1, x.shape[-1], y.shape[-1])
    _require_count(result.correlations.shape[-1], count or most, "x and y")
    return tuple(result)


def _from_integers(table: Array) -> Array:
    """A table of integers in floating point, moved so that centring it loses no digits."""
    return as_table(table, "a table").array.astype(working_dtype(table.dtype), copy=False)


def centred(table: Array) -> Array:
    """Less its columns' means, whose long sums are taken in double precision."""
    wide = np.promote_types(table.dtype, float)

    def mean(t: Array) -> Array:
        return np.asarray(np.add.reduce(t, -2, wide, keepdims=True) / t.shape[-2], t.dtype)

    moved = table - mean(table)
    moved -= mean(moved)  # the first mean is only as accurate as the column is large
    return moved


# The slopes of angles and correlations. Each value changes by Re(n^H da w) when its matrix changes
# by da. The results are the columns n and w for both matrices, and a row that is 1 for the values
# that have no derivative.


def _angle_slopes(options: Options, a: Array, b: Array, theta: Array) -> Arrays:
    """An angle opens as each of its vectors moves away from the other."""
    first, second = _as_they_came(options, a, b)
    _, *matrices, is_short = compare(
        first, second, ("A", "B"), options.rcond, options.workers, vectors=True, weights=True
    )
    ua, ub, wa, wb = (u[..., ::-1] for u in matrices)
    cosines = np.cos(theta)
    cosecants = np.divide(1, np.sin(theta), out=np.zeros_like(theta), where=theta > 0)
    m = a.shape[-2]  # subspaces whose dimensions add up to more than m always meet
    can_open = np.arange(theta.shape[-1]) < m - min(m, max(a.shape[-1], b.shape[-1]))
    kinks = ((theta == 0) & can_open) | np.expand_dims(is_short, (-2, -1))
    na, nb = (cosines * ua - ub) * cosecants, (cosines * ub - ua) * cosecants
    return na, wa.copy(), nb, wb.copy(), kinks.astype(theta.dtype)


def _correlation_slopes(options: Options, x: Array, y: Array, _: Array) -> Arrays:
    """A correlation grows as each variate moves toward the part of the other that it misses."""
    count, rcond = options.components, options.rcond
    (correlations, wx, wy), rows, ranks = analyse(
        *_as_they_came(options, x, y), components=count, rcond=rcond, workers=options.workers
    )
    rho = correlations[..., None, :]
    first, second = centred(x) @ wx, centred(y) @ wy
    is_short = (ranks < [min(rows - 1, t.shape[-1]) for t in (x, y)]).any(-1, keepdims=True)
    nx, ny = (second - rho * first) / (rows - 1), (first - rho * second) / (rows - 1)
    return nx, wx, ny, wy, np.zeros_like(rho) + np.expand_dims(is_short, -1)


# Checks of a gradient c on its way through


def _caution(_: Options, kinks: Array, c: Array) -> Arrays:
    """c itself, with a warning if it needs the derivative of a value that has none."""
    if (faults := (kinks != 0) & (c != 0)).any():
        warn(
            f"there is no derivative{first_slice(faults)}: an angle is 0, or a matrix lacks full "
            "rank. The result holds only for changes that keep it so"
        )
    return (c.copy(),)


def _forward_caution(options: Options, kinks: Array, c: Array) -> Arrays:
    """Forward mode gives the derivative of every value, so it warns of each that has none."""
    _caution(options, kinks, kinks)
    return (c.copy(),)


def _no_weights(_: Options, __: Array, c: Array) -> Arrays:
    """Zeros, unless the loss depends on cca's weights."""
    if c.any():
        raise ValueError(
            "cca offers no gradient for its weights, only for its correlations. Detach the weights "
            "(in JAX, with jax.lax.stop_gradient)"
        )
    return (np.zeros_like(c),)


def _unknown(_: Options, __: Array, c: Array) -> Arrays:
    """What forward mode gives for cca's weights: it cannot know whether they will be used."""
    return (np.full_like(c, np.nan),)


OPERATIONS: dict[str, Callable[..., Arrays]] = {
    "polar": _polar,
    "angles": _angles,
    "cca": _cca,
    "from integers": lambda options, t: (_from_integers(t),),
    "from integers, in single": lambda options, t: (_from_integers(t).astype(np.float32),),
    "angle slopes": _angle_slopes,
    "correlation slopes": _correlation_slopes,
    "sylvester": lambda options, p, c: (solve_sylvester(p, c, options.workers),),
    "division": lambda options, p, c: (divide(c, p, options.workers),),
    "caution": _caution,
    "forward caution": _forward_caution,
    "no weights": _no_weights,
    "unknown": _unknown,
}


def compute(name: str, options: Options, *inputs: Array) -> list[Array]:
    """An operation's results, each in C order."""
    return [np.ascontiguousarray(a) for a in OPERATIONS[name](options, *inputs)]


def sample(name: str, options: Options, *inputs: tuple[tuple[int, int], str]) -> list[Array]:
    """The results for an empty stack of these shapes and dtypes, which also checks the options."""
    return compute(name, options, *(np.empty((0, *shape), dtype) for shape, dtype in inputs))
