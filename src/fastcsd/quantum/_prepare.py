"""Loading data into the amplitudes of a state."""

from collections.abc import Callable, Mapping
from math import prod
from typing import Any

import numpy as np

from .._frontend.arguments import as_array, is_sparse, working_dtype
from .._kernels.core.types import Array
from ._blocks.block import MAX_AMPLITUDES, SparseState
from ._blocks.goal import TOL_PER_NOISE, TOL_PER_ROW
from ._circuit import Circuit
from ._circuit.sparse import Sparse
from ._inputs import MAX_QUBITS, check_size, numbers_in, stated_shape
from ._lowering.coupling import as_graph
from ._options import Options
from ._planning.passes import shortest
from ._rules import SPARSE_RULES
from ._synthesize import circuit_for

MAX_SPARSE_QUBITS = 64
# Sparse data on up to so many qubits also get the rules for vectors, which are then small.
SMALL_QUBITS = 16
# The default tolerance of a sparse state counts so many rows for each amplitude.
ROWS_PER_AMPLITUDE = 16


def _unit(values: Array) -> Array:
    """As complex128, scaled so that no square overflows or vanishes on the way."""
    if values.size == 0:
        raise ValueError("data is empty")
    if not np.isfinite(values).all():
        raise ValueError("data must not contain infs or NaNs")
    wide = values.astype(np.result_type(values.dtype, complex), order="C").ravel()
    parts = wide.view(wide.real.dtype)
    if (largest := abs(parts).max()) == 0:
        raise ValueError("data is all zeros, and no state is")
    scaled = np.ldexp(parts, -np.frexp(largest)[1]).astype(float, copy=False)
    return np.asarray((scaled / np.linalg.norm(scaled)).view(complex))


def _from_bit_strings(data: Mapping[Any, Any]) -> tuple[int, Array, Array]:
    for key in data:
        if not (isinstance(key, str) and key and set(key) <= {"0", "1"}):
            raise ValueError(f"the keys of data must be strings of 0 and 1; got {key!r}")
    lengths = sorted({len(key) for key in data})
    if len(lengths) > 1:
        raise ValueError(
            f"the bit strings must have one length; got {lengths[0]} and {lengths[-1]}"
        )
    if lengths and lengths[0] > MAX_SPARSE_QUBITS:
        raise ValueError(
            f"the bit strings have {lengths[0]} bits; the limit is {MAX_SPARSE_QUBITS}"
        )
    values = as_array(list(data.values()), "data")
    if values.ndim != 1:
        raise ValueError("each bit string must have one number as its amplitude")
    return max(lengths, default=1), np.array([int(key, 2) for key in data], np.uint64), values


def _from_scipy(data: Any) -> tuple[int, Array, Array]:
    entries, size = data.tocoo(copy=True), prod(map(int, data.shape))
    if size > 2**MAX_SPARSE_QUBITS:
        raise ValueError(f"data of shape {data.shape} needs over {MAX_SPARSE_QUBITS} qubits")
    entries.sum_duplicates()
    places = np.zeros(len(entries.data), np.uint64)
    for length, indices in zip(entries.shape, entries.coords, strict=True):
        places = places * np.uint64(length) + indices.astype(np.uint64)
    values = entries.data if len(places) or not size else np.zeros(1)
    return _qubits_for(size), places, values


def _qubits_for(length: int) -> int:
    return max(length - 1, 1).bit_length()


def _sparse_circuit(state: Sparse, options: Options) -> Circuit:
    if (count := len(state.places)) > MAX_AMPLITUDES:
        raise ValueError(
            f"data has {count} amplitudes on {state.qubits} qubits; beyond {MAX_QUBITS} qubits the "
            f"limit is {MAX_AMPLITUDES}"
        )
    rounding = TOL_PER_ROW * ROWS_PER_AMPLITUDE * count
    goal, graph = options.goal(rounding, rounding), as_graph(options.coupling, state.qubits)
    session, noise = options.session(state.amplitudes), min(rounding, goal.slack)
    return shortest(SparseState(session, state, goal, noise, graph), SPARSE_RULES, options.effort)


def _dense_circuit(qubits: int, places: Array | slice, values: Array, options: Options) -> Circuit:
    state = np.zeros((2**qubits, 1), complex)
    state[places, 0] = _unit(values)
    is_rounded = values.dtype.kind in "fc" and working_dtype(values.dtype).char in "fF"
    noise = TOL_PER_NOISE * float(np.finfo(np.float32).eps) if is_rounded else 0
    return circuit_for(state, options, noise=noise)


def prepare(
    data: Any,
    *,
    effort: int = 2,
    tol: float | None = None,
    fidelity: float | None = None,
    coupling: Any = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Circuit:
    """Find a short circuit that takes qubits at 0 to a state whose amplitudes are the data.

    Parameters
    ----------
    data : array_like, SciPy sparse array, or dict
        An array of up to 2**20 numbers is flattened in C order, padded with zeros and scaled to
        length 1. A dict maps bit strings to amplitudes, and qubit 0 is the first bit. Sparse data
        may have up to 64 qubits; beyond 20, the limit is 4096 amplitudes.
    effort, tol, fidelity, coupling, workers, progress
        As for `synthesize`. The error is measured against the scaled data.

    Returns
    -------
    Circuit

    Raises
    ------
    ValueError
        If `data` is empty, all zeros, too large or not finite, or its bit strings are unequal.

    Examples
    --------
    >>> from fastcsd import quantum
    >>> quantum.prepare([1, 2, 3, 4, 5]).qubits
    3
    >>> quantum.prepare({40 * "0": 1, 40 * "1": -1}).cnots <= 39
    True
    """
    options = Options(effort, tol, fidelity, coupling, workers, progress).checked()
    if is_sparse(data):
        qubits, places, values = _from_scipy(data)
    elif isinstance(data, Mapping):
        qubits, places, values = _from_bit_strings(data)
    else:
        if (stated := stated_shape(data)) is not None:
            check_size("data", stated, prod(stated), 1)
        values = numbers_in(data, "data")
        check_size("data", values.shape, values.size, 1)
        return _dense_circuit(_qubits_for(values.size), slice(values.size), values, options)
    amplitudes = _unit(values)
    if qubits <= SMALL_QUBITS or (qubits <= MAX_QUBITS and len(places) > MAX_AMPLITUDES):
        return _dense_circuit(qubits, places, values, options)
    kept = np.flatnonzero(amplitudes)
    kept = kept[np.argsort(places[kept])]
    return _sparse_circuit(Sparse(qubits, places[kept], amplitudes[kept]), options)
