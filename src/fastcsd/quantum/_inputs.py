"""What the entry points take, and messages for what they do not."""

import os
from numbers import Integral
from typing import Any

from .._frontend.arguments import as_array
from .._kernels.core.types import Array, Shape
from ._circuit import Circuit

MAX_QUBITS = 20
MAX_ENTRIES = 4**12

# For each library, an attribute that marks its circuits, and the call that gives their matrix.
_CIRCUITS = {
    "num_clbits": "qiskit.quantum_info.Operator({})",
    "moments": "{}.unitary()",
    "measurements": "pennylane.matrix({})",
}


def stated_shape(a: Any) -> Shape | None:
    """The shape of an array that may be lazy, so that it can be refused before it is computed."""
    shape = getattr(a, "shape", None)
    is_known = isinstance(shape, tuple) and all(isinstance(size, Integral) for size in shape)
    return tuple(map(int, a.shape)) if is_known else None


def numbers_in(a: Any, name: str) -> Array:
    """As `as_array`, with a message of their own for circuits and files."""
    if isinstance(a, str | bytes | os.PathLike):
        if (isinstance(a, str) and "OPENQASM" in a) or str(a).lower().endswith(".qasm"):
            raise ValueError(
                f"{name} must be numbers, not OpenQASM. To shorten a circuit, load it in Qiskit, "
                "and pass its qiskit.quantum_info.Operator"
            )
        raise ValueError(
            f"{name} must be numbers, not text or a file's name. Load the file with NumPy, or "
            "give it to the command fastcsd-circuit"
        )
    calls = [call for mark, call in _CIRCUITS.items() if hasattr(a, mark)]
    calls += ["{}.matrix()"] * isinstance(a, Circuit)
    if calls and not hasattr(a, "__array__"):
        raise ValueError(f"{name} must be numbers, not a circuit; pass {calls[0].format(name)}")
    return as_array(a, name)


def check_size(name: str, shape: Shape, rows: int, cols: int) -> None:
    if rows > 2**MAX_QUBITS or rows * cols > MAX_ENTRIES:
        raise ValueError(
            f"{name} of shape {shape} is too large: the limits are {MAX_QUBITS} qubits, and "
            "as many entries as a unitary on 12 qubits has"
        )


def hint(rows: int, cols: int) -> str:
    """What to do with a matrix of this shape that `synthesize` cannot take."""
    if cols == 1:
        return "To load data of any length and scale, use quantum.prepare"
    if rows == cols:
        return "To embed any matrix in a unitary, use quantum.block_encode"
    general = "Use quantum.block_encode for any matrix, or quantum.prepare for data"
    if cols.bit_count() == 1 and rows > cols and rows % cols == 0 and rows.bit_count() > 1:
        return (
            f"If these are {rows // cols} stacked Kraus operators, add rows of zeros up to "
            f"{2 ** rows.bit_length()}. {general}"
        )
    return general


def isometry_shape(shape: Shape) -> tuple[int, int]:
    """The rows and columns of an input to `synthesize`, which are checked."""
    if len(shape) not in (1, 2):
        kraus = (
            ". To make a channel from Kraus operators, add zero matrices until their number is a "
            "power of 2, and stack them with numpy.concatenate"
        )
        raise ValueError(
            f"u must be one matrix or one vector; got shape {shape}{kraus * (len(shape) == 3)}"
        )
    rows, cols = (*shape, 1)[:2]
    if not (rows > 1 and cols <= rows and rows.bit_count() == cols.bit_count() == 1):
        raise ValueError(
            "u must be a unitary of order 2**n, its first 2**k columns, or a state of length "
            f"2**n, with n at least 1; got shape {shape}. {hint(rows, cols)}"
        )
    check_size("u", shape, rows, cols)
    return rows, cols
