"""Frames and series, whose columns may differ in their types. Their libraries are not imported."""

import sys
from collections.abc import Iterable
from numbers import Integral, Number
from typing import Any

import numpy as np

from .._kernels.core.types import Array

# The dtypes in which the columns of a matrix came, or their names: one for each, or one for all.
Dtypes = tuple[Any, ...]

USER_DEFINED = 2  # dtype.isbuiltin


def name_of(dtype: Any) -> str:
    """As NumPy spells it, for a dtype of any library."""
    return (dtype.name if isinstance(dtype, np.dtype) else str(dtype)).split(".")[-1].lower()


def is_short(dtype: np.dtype[Any]) -> bool:
    """Whether this is one of the types that ml_dtypes adds to NumPy, such as bfloat16."""
    return dtype.isbuiltin == USER_DEFINED and np.can_cast(dtype, np.float32)


def is_table(a: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(a, (getattr(pandas, "DataFrame", ()), getattr(pandas, "Series", ())))


def _numpy_dtype(dtype: Any) -> Any:
    """That of a nullable or sparse column's values."""
    return getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))


def is_frame(a: Any) -> bool:
    """Of pandas or of polars."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    return isinstance(a, (getattr(pandas, "DataFrame", ()), getattr(polars, "DataFrame", ())))


def one_or_each(dtypes: Iterable[Any]) -> Dtypes:
    """Of a frame's columns."""
    each = tuple(dtypes)
    return each[:1] if len(set(each)) == 1 else each


def column_of(frame: Any, j: int) -> Array:
    """In its own dtype."""
    return _column(frame.iloc[:, j], "") if is_table(frame) else np.asarray(frame.to_series(j))


def require_same_order(a: Any, b: Any, names: tuple[str, str]) -> None:
    """Refuse pandas objects that have the same row labels, but not in the same places."""
    if not (is_table(a) and is_table(b)) or a.index.equals(b.index):
        return
    is_alike = len(a) == len(b) and a.index.nlevels == b.index.nlevels
    if is_alike and a.index.isin(b.index).all() and b.index.isin(a.index).all():
        first, second = names
        raise ValueError(
            f"{first} and {second} have the same labels in their index, but in different orders. "
            f"Pass {second}.loc[{first}.index] to match the rows by label, or {second}.to_numpy() "
            "to match them by place"
        )


def _column(column: Any, subject: str) -> Array:
    if (missing := np.asarray(column.isna())).any():
        raise ValueError(f"{subject} has a missing value, in row {column.index[missing.argmax()]}")
    dtype = _numpy_dtype(column.dtype)
    if isinstance(dtype, np.dtype) and dtype.kind in "fciub":
        return np.asarray(column.to_numpy(dtype))
    if isinstance(dtype, np.dtype) and is_short(dtype):
        return np.asarray(column.to_numpy(np.float32))
    if dtype == np.dtype(object) and all(isinstance(x, Number | np.bool_) for x in column):
        is_whole = all(isinstance(x, Integral) for x in column)
        if is_whole and (whole := np.array([int(x) for x in column])).dtype.kind in "iu":
            return whole
        is_complex = any(isinstance(x, complex | np.complexfloating) for x in column)
        return np.array(list(column), complex if is_complex else float)
    raise ValueError(f"{subject} is not numeric: its dtype is {column.dtype}")


def as_matrix(table: Any, name: str) -> tuple[Array, Dtypes]:
    """The entries, and the dtypes that they came in. A series is one column."""
    if table.ndim == 1:
        subject = name if table.name is None else f"column {table.name!r} of {name}"
        return _column(table, subject)[:, None], (_numpy_dtype(table.dtype),)
    types = one_or_each(table.dtypes) or (np.dtype(float),)
    is_plain = len(types) == 1 and isinstance(types[0], np.dtype) and types[0].kind in "fciub"
    if is_plain and not np.isnan(matrix := table.to_numpy(types[0])).any():
        return np.asarray(matrix), types
    columns = [_column(column, f"column {label!r} of {name}") for label, column in table.items()]
    return np.array(columns).T, one_or_each(map(_numpy_dtype, types))
