"""What PyTorch and JAX call as a black box: functions from NumPy stacks to tuples of them.

All inputs of a call have the same stack dimensions, and then two more. With `keeps`, the results
are followed by what else the derivative needs. The last of those is the row of kinks, which is
not 0 for the values that have no derivative.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from .._cca import analyse, with_warning
from .._csd import csd
from .._csd2by1 import csd2by1
from .._frontend.arguments import Given, working_dtype
from .._frontend.calls import call
from .._frontend.precision import as_table
from .._frontend.ranks import EPS
from .._kernels.core.types import Array, Arrays, Shape
from .._kernels.polar import slope as kernel
from .._polar import polar
from .._subspaces import compare
from .checks import CHECKS, kinks_of, slope_limits, warn_of_dropped_slopes, without_rounding
from .options import Options


def _as_they_came(options: Options, *inputs: Array) -> list[Given]:
    return [Given(a, options.came_in(i)) for i, a in enumerate(inputs)]


def _require_count(found: int, expected: int, names: str) -> None:
    if found < expected:
        raise ValueError(
            f"the lesser rank of {names} is {found}, but the result needs {expected}: its shape "
            "must be known in advance, and there is no gradient where a rank can jump"
        )


def open_angles(m: int, n: int, k: int) -> slice:
    """Among the descending angles. Subspaces whose dimensions add up to more than m always meet."""
    return slice(m - min(m, max(n, k)))


def open_column_angles(m: int, p: int, count: int) -> slice:
    """Among those of `csd2by1`. A lower block with few rows forces the first to 0."""
    return slice(max(count - (m - p), 0), None)


def _polar(options: Options, a: Array) -> Arrays:
    return polar(
        a,
        options.side,
        compute_p=options.compute_p,
        proper=options.proper,
        method=options.method,
        workers=options.workers,
    )


def _polar_slope(options: Options, *inputs: Array) -> Arrays:
    """From a, u and a change of a, the change of u. Transposing gives the result in C order."""
    x = np.empty(inputs[0].shape, inputs[0].dtype)
    turned = tuple((a if a.flags.aligned else a.copy()).swapaxes(-1, -2) for a in inputs)
    outputs, limits = (x.swapaxes(-1, -2),), slope_limits(EPS[x.dtype])
    report = call(kernel.polar_slope, turned, ("a", "u", "g"), outputs, limits, options.workers)
    if type(report) is not float or report:
        warn_of_dropped_slopes(np.asarray(report))
    return (x,)


def _angles(options: Options, a: Array, b: Array) -> Arrays:
    """It keeps the weights that make the principal vectors of a and of b."""
    (m, n), k = a.shape[-2:], b.shape[-1]
    first, second = _as_they_came(options, a, b)
    theta, _, _, *kept = compare(
        first, second, ("A", "B"), options.rcond, options.workers, weights=options.keeps
    )
    _require_count(theta.shape[-1], min(m, n, k), "A and B")
    theta = without_rounding(theta[..., ::-1], EPS[a.dtype])
    if not options.keeps:
        return (theta,)
    wa, wb = (w[..., ::-1].copy() for w in kept[:2])
    return theta, wa, wb, kinks_of(theta, open_angles(m, n, k), kept[2][..., None, None])


def _correlations(raw: bool, options: Options, x: Array, y: Array) -> Arrays:
    """`cca`, or else `cca_values`, which keeps its weights. Its rank may change without a kink."""
    analysis = analyse(
        *_as_they_came(options, x, y),
        ridge=options.ridge,
        components=options.components,
        weights=options.keeps or not raw,
        raw=raw,
        rcond=options.rcond,
        workers=options.workers,
    )
    result = with_warning(analysis, options.ridge)
    most = [min(x.shape[-2] - 1, t.shape[-1]) for t in (x, y)]
    _require_count(result[0].shape[-1], options.components or min(most), "x and y")
    if not options.keeps:
        return result[:1] if raw else tuple(result)
    lacks_rank = False if raw else np.expand_dims((analysis.ranks < most).any(-1), (-2, -1))
    return *result, kinks_of(result[0], slice(0), lacks_rank)


def _csd(options: Options, x: Array) -> Arrays:
    wanted = options.compute_u or options.keeps, options.compute_vh or options.keeps
    u, theta, vh = csd(
        x,
        options.p,
        options.q,
        True,
        options.swap_sign,
        *wanted,
        method=options.method,
        eig_method=options.eig_method,
        workers=options.workers,
        proper=options.proper,
        horizontal=options.horizontal,
    )
    u, vh = (pair if type(pair) is tuple else np.moveaxis(pair, -3, 0) for pair in (u, vh))
    return *u, theta, *vh, *[kinks_of(theta, slice(None))] * options.keeps


def _csd2by1(options: Options, a: Array) -> Arrays:
    result = csd2by1(
        a,
        options.p,
        rank=options.rank,
        compute_u=options.compute_u or options.keeps,
        method=options.method,
        eig_method=options.eig_method,
        workers=options.workers,
    )
    can_open = open_column_angles(a.shape[-2], options.p, result.theta.shape[-1])
    return *result, *[kinks_of(result.theta, can_open)] * options.keeps


def _from_integers(table: Array) -> Array:
    """A table of integers in floating point, moved so that centring it loses no digits."""
    return as_table(table, "a table").array.astype(working_dtype(table.dtype), copy=False)


OPERATIONS: dict[str, Callable[..., Arrays]] = {
    "polar": _polar,
    "polar slope": _polar_slope,
    "angles": _angles,
    "cca": partial(_correlations, False),
    "cca_values": partial(_correlations, True),
    "csd": _csd,
    "csd2by1": _csd2by1,
    "from integers": lambda options, t: (_from_integers(t),),
    "from integers, in single": lambda options, t: (_from_integers(t).astype(np.float32),),
}


def compute(name: str, options: Options, *inputs: Array) -> Arrays:
    """An operation's results, in any memory order."""
    return (CHECKS[name](*inputs),) if name in CHECKS else OPERATIONS[name](options, *inputs)


@lru_cache(256)
def check_arguments(name: str, options: Options, *inputs: tuple[Shape, str]) -> None:
    """Raise what the operation would for any matrices of these shapes and dtypes."""
    compute(name, options, *(np.empty((0, *shape), dtype) for shape, dtype in inputs))


def result_shapes(name: str, options: Options, *inputs: Shape) -> list[Shape]:
    """Of one slice. A vector or a row of kinks is real, and any other result has the inputs' dtype.

    The sizes may be a compiler's symbols.
    """
    (m, n), k, p = inputs[0], inputs[-1][-1], options.p
    if name == "polar":
        order = 0 if not options.compute_p else m if options.side == "left" else n
        return [(m, n), (order, order)]
    shapes: list[Shape]
    if name == "csd":
        count = min(p, options.q, m - p, m - options.q)
        u, vh = (
            [(order, order) if wanted or options.keeps else (0, 0) for order in (first, m - first)]
            for first, wanted in ((p, options.compute_u), (options.q, options.compute_vh))
        )
        shapes = [*u, (count,), *vh]
    elif name == "csd2by1":
        count = min(m, n) if options.rank is None else options.rank
        rows = (p, m - p) if options.compute_u or options.keeps else (0, 0)
        shapes = [*((own, min(own, count)) for own in rows), (count,), (count, n)]
    elif name in ("angles", "cca", "cca_values"):
        count = options.components or min({"angles": m, "cca": m - 1}.get(name, n), n, k)
        shapes = [(count,), (n, count), (k, count)][: 3 if options.keeps or name == "cca" else 1]
    else:
        return [inputs[-1]]
    return [*shapes, (1, count)] if options.keeps else shapes


def result_kinds(
    name: str, options: Options, *inputs: tuple[Shape, str]
) -> list[tuple[Shape, str]]:
    """Those shapes, each with the name of its dtype."""
    dtype = inputs[-1][1]
    if name.startswith("from integers"):
        dtype = "float32" if "single" in name else working_dtype(np.dtype(dtype)).name
    real = {"complex64": "float32", "complex128": "float64"}.get(dtype, dtype)
    shapes = result_shapes(name, options, *(shape for shape, _ in inputs))
    kinks = len(shapes) - 1 if options.keeps and len(shapes) > 2 else None
    return [
        (shape, real if len(shape) == 1 or i == kinks else dtype) for i, shape in enumerate(shapes)
    ]
