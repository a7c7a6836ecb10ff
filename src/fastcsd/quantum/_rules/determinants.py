"""Slater determinants in Jordan and Wigner's encoding, where a qubit at 1 is an occupied mode.

A state of k particles is a determinant if taking one of them away leaves vectors that span only k
dimensions: its orbitals. Givens rotations between neighbouring modes then make it from k occupied
modes, in k (n - k) steps of two CNOTs. See Kivlichan and others, "Quantum Simulation of Electronic
Structure with Linear Depth and Connectivity".
"""

from collections.abc import Iterator

import numpy as np

from ..._kernels.core.types import Array
from ..._rotations import rotations
from .._blocks.block import Target
from .._blocks.plan import Plan
from .._circuit.bits import popcounts, signs
from .._circuit.gates import Row, cnot, flip, listed, rotation, single
from .._circuit.sparse import Sparse


def _orbitals(state: Sparse, allowed: float) -> Array | None:
    """As orthonormal rows, if the state is within about `allowed` of a determinant."""
    n, counts = state.qubits, popcounts(state.places)
    weights = np.bincount(counts, abs(state.amplitudes) ** 2)
    k = int(weights.argmax())
    if not 0 < k < n or np.delete(weights, k).sum() > allowed**2:
        return None
    places, amplitudes = state.places[counts == k], state.amplitudes[counts == k]
    shifts = np.arange(n - 1, -1, -1, dtype=np.uint64)
    terms, modes = np.nonzero(places[:, None] >> shifts & np.uint64(1))
    rests, rows = np.unique(places[terms] ^ np.uint64(1) << shifts[modes], return_inverse=True)
    # Taking a particle away costs a sign for each particle in the modes before it.
    table = np.zeros((len(rests), n), complex)
    table[rows, modes] = amplitudes[terms] * signs(places[terms] >> shifts[modes])
    _, values, right = np.linalg.svd(np.linalg.qr(table, "r"), full_matrices=False)
    return right[:k] if np.linalg.norm(values[k:]) <= 2 * allowed else None


def _givens(angle: float, mode: int, is_known: bool) -> list[Row]:
    """Takes a particle in this mode to cos(angle) there plus sin(angle) in the next.

    One CNOT does if this mode is known to be occupied, and the next one to be empty.
    """
    a, b = mode, mode + 1
    if is_known:
        return [single(rotation(1, -angle), b), cnot(b, a)]
    turns = [single(rotation(1, -angle / 2), qubit) for qubit in (a, b)]
    into, back = (single(rotation(1, sign * np.pi / 4), b) for sign in (-1, 1))
    return [into, cnot(b, a), *turns, cnot(b, a), back]


def _phase(angle: float, mode: int) -> Row:
    """For a particle in this mode, up to a phase of the whole state."""
    return single(rotation(2, -angle / 2), mode)


def as_determinant(block: Target) -> Iterator[Plan]:
    allowed = max(block.noise, block.goal.slack)
    if block.inputs or (orbitals := _orbitals(block.state, allowed)) is None:
        return
    k, n = orbitals.shape
    # Mixing the orbitals changes only the phase. Afterwards orbital i ends at mode n - k + i, which
    # leaves k (n - k) rotations in its mesh.
    orbitals = np.flip(np.asarray(np.linalg.qr(orbitals[:, ::-1], "r")))
    mesh = rotations(orbitals.T, layout="triangular", tol=block.noise / (4 * k**0.5), workers=1)
    rows, untouched = [flip(mode) for mode in range(k)], set(range(n))
    for (mode, _), angle, phase in zip(*(part.tolist() for part in mesh[:3]), strict=True):
        is_known = untouched >= {mode, mode + 1}
        if not is_known or mode == k - 1:  # else both are empty or both occupied, and stay so
            rows += [_phase(phase, mode), *_givens(angle, mode, is_known)]
            untouched -= {mode, mode + 1}
    phases = np.angle(mesh.diagonal)
    yield [
        listed(rows + [_phase(phases[mode], mode) for mode in range(n) if mode not in untouched])
    ]
