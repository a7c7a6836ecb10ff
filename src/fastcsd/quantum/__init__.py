"""From a unitary matrix, an isometry, a state or data to a short quantum circuit."""

from typing import Any

from ._block_encode import block_encode
from ._circuit import Circuit
from ._prepare import prepare
from ._synthesize import synthesize

__all__ = ["Circuit", "block_encode", "prepare", "synthesize"]


def __getattr__(name: str) -> Any:
    """Qiskit is imported only for those who ask for the pass."""
    if name != "SynthesizeMatrices":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._qiskit.synthesis_pass import SynthesizeMatrices

    return SynthesizeMatrices
