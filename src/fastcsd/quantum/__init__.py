"""From a unitary matrix, an isometry or a state to a short quantum circuit."""

from ._circuit import Circuit
from ._synthesize import synthesize

__all__ = ["Circuit", "synthesize"]
