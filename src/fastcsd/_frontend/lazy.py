"""Lazy results for Dask stacks. Dask is imported only once one of its arrays has arrived."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._kernels.core.types import Array, Arrays, Shape
from .arguments import Given, as_given, common_stack, is_dask
from .tables import Dtypes


def _require_whole_matrices(x: Any, name: str) -> None:
    if x.ndim < 2:
        raise ValueError(f"{name} must be a 2-D array or a stack of them; got shape {x.shape}")
    if np.isnan(x.shape[-2:]).any():
        raise ValueError(f"the matrices of {name} have unknown sizes; use compute_chunk_sizes()")
    if x.numblocks[-2:] != (1, 1):
        raise ValueError(
            f"{name} has its matrices split across chunks, but each is decomposed in one "
            f"process. Use {name}.rechunk({{-2: -1, -1: -1}}) if one fits in a worker's memory"
        )


def join_lazy_blocks(grid: list[list[Any]], name: str) -> Any:
    """One lazy stack from the stacks of its blocks."""
    import dask.array as da

    blocks = [[da.asarray(block) for block in row] for row in grid]
    stack = np.broadcast_shapes(*(block.shape[:-2] for row in blocks for block in row))
    for row in blocks:
        for block in row:
            _require_whole_matrices(block, f"a block of {name}")
    whole = da.block([[da.broadcast_to(b, stack + b.shape[-2:]) for b in row] for row in blocks])
    return whole.rechunk({-2: -1, -1: -1})


def _flatten(result: Any) -> Arrays:
    if isinstance(result, tuple):
        return tuple(array for item in result for array in _flatten(item))
    return (result,)


def _like(template: tuple[Any, ...], items: list[Any]) -> Any:
    return getattr(type(template), "_make", tuple)(items)


def _nest_like(template: Any, arrays: list[Any]) -> Any:
    if isinstance(template, tuple):
        return _like(template, [_nest_like(item, arrays) for item in template])
    return arrays.pop(0)


def _first_slice(item: Any) -> Any:
    if isinstance(item, tuple):
        return _like(item, [_first_slice(part) for part in item])
    return (item[0, 0], item[0, 1]) if item.ndim == 4 else item[0]


def _on_chunk(function: Callable[..., Any], sizes: list[Shape], *chunks: Array) -> Any:
    results = _flatten(function(*chunks))
    for result, size in zip(results, sizes, strict=True):
        if (found := result.shape[-len(size) :]) != size:
            raise ValueError(
                f"a chunk gave a result of shape {found} where full rank gives {size}. Dask needs "
                "the shapes in advance, so every slice must have full rank; compute the input first"
            )
    return results if len(results) > 1 else results[0]


def _as_they_came(function: Callable[..., Any], dtypes: list[Dtypes], *arrays: Array) -> Any:
    """Call with each input's own dtypes, if it had to be converted for Dask."""
    return function(*(Given(a, own) if own else a for a, own in zip(arrays, dtypes, strict=True)))


def lazily(function: Callable[..., Any], inputs: dict[str, Any], **options: Any) -> Any:
    """function(*inputs.values(), **options), to be computed chunk by chunk."""
    import dask.array as da

    given = {name: as_given(a, name) for name, a in inputs.items() if not is_dask(a)}
    arrays = inputs | {name: da.from_array(a.array, chunks=-1) for name, a in given.items()}
    for name, a in arrays.items():
        _require_whole_matrices(a, name)
    depth = max(a.ndim for a in arrays.values()) - 2
    if depth == 0:  # one matrix has its factors in tuples, where a stack may join them
        stacks = {name: a[None] for name, a in arrays.items()}
        stacks |= {name: Given(a.array[None], a.dtypes) for name, a in given.items()}
        return _first_slice(lazily(function, stacks, **options))
    if not any(np.isnan(a.shape).any() for a in arrays.values()):
        common_stack(list(arrays.values()), list(arrays))
    if options["workers"] is None:  # Dask already runs one task on each of its threads
        options["workers"] = 1
    dtypes = [given[name].dtypes if name in given else () for name in inputs]
    function = partial(_as_they_came, partial(function, **options), dtypes)

    # An empty stack checks the arguments now, and shows the results' shapes and dtypes.
    template = function(*(np.empty((0,) * depth + a.shape[-2:], a.dtype) for a in arrays.values()))
    samples = _flatten(template)
    sizes = [sample.shape[depth:] for sample in samples]
    axes = [{f"axis_{i}_{j}": n for j, n in enumerate(size)} for i, size in enumerate(sizes)]
    metas = tuple(np.empty((0,) * sample.ndim, sample.dtype) for sample in samples)
    results = da.apply_gufunc(
        partial(_on_chunk, function, sizes),
        ",".join(f"(m{i},n{i})" for i in range(len(arrays)))
        + "->"
        + ",".join(f"({','.join(names)})" for names in axes),
        *arrays.values(),
        output_sizes={axis: n for names in axes for axis, n in names.items()},
        meta=metas if len(metas) > 1 else metas[0],
        allow_rechunk=True,
    )
    return _nest_like(template, list(results) if len(metas) > 1 else [results])
