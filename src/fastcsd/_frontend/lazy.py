"""Lazy results for Dask stacks. This module is imported only when a Dask array arrives."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from .types import Array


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


def join_lazy_blocks(grid: list[list[Any]]) -> Any:
    """One lazy stack from the stacks of its blocks."""
    blocks = [[da.asarray(block) for block in row] for row in grid]
    stack = np.broadcast_shapes(*(block.shape[:-2] for row in blocks for block in row))
    for row in blocks:
        for block in row:
            _require_whole_matrices(block, "a block of X")
    whole = da.block([[da.broadcast_to(b, stack + b.shape[-2:]) for b in row] for row in blocks])
    return whole.rechunk({-2: -1, -1: -1})


def _flatten(result: Any) -> tuple[Array, ...]:
    if isinstance(result, tuple):
        return tuple(array for item in result for array in _flatten(item))
    return (result,)


def _nest_like(template: Any, arrays: list[Any]) -> Any:
    if isinstance(template, tuple):
        return tuple(_nest_like(item, arrays) for item in template)
    return arrays.pop(0)


def _on_chunk(
    function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any], chunk: Array
) -> tuple[Array, ...]:
    return _flatten(function(chunk, *arguments, **options))


def lazily(
    function: Callable[..., Any],
    x: Any,
    name: str,
    arguments: tuple[Any, ...],
    options: dict[str, Any],
) -> tuple[Any, ...]:
    """function(x, *arguments, **options), to be computed chunk by chunk."""
    _require_whole_matrices(x, name)
    if x.ndim == 2:  # one matrix has its factors in tuples, where a stack may join them
        stacked = lazily(function, x[None], name, arguments, options)
        return tuple(_first_slice(item) for item in stacked)
    if options["workers"] is None:  # Dask already runs one task on each of its threads
        options = options | {"workers": 1}

    # An empty stack checks the arguments now, and shows the results' shapes and dtypes.
    leading = x.ndim - 2
    template = function(np.empty((0,) * leading + x.shape[-2:], x.dtype), *arguments, **options)
    samples = _flatten(template)
    sizes = [sample.shape[leading:] for sample in samples]
    axes = [[f"axis_{i}_{j}" for j in range(len(size))] for i, size in enumerate(sizes)]
    results = da.apply_gufunc(
        partial(_on_chunk, function, arguments, options),
        "(m,n)->" + ",".join(f"({','.join(names)})" for names in axes),
        x,
        output_sizes={
            axis: length
            for names, size in zip(axes, sizes, strict=True)
            for axis, length in zip(names, size, strict=True)
        },
        meta=tuple(np.empty((0,) * sample.ndim, sample.dtype) for sample in samples),
    )
    return tuple(_nest_like(template, list(results)))


def _first_slice(item: Any) -> Any:
    if isinstance(item, tuple):
        return tuple(part[0] for part in item)
    return (item[0, 0], item[0, 1]) if item.ndim == 4 else item[0]
