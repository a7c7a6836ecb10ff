"""Keeping Qiskit's passes from dropping our gates that are near the identity.

A large circuit has a few by chance, and each that is dropped leaves an error of about 1e-6. A
rotation about z commutes with a CNOT's control, and one about x with its target. So a small gate
can take on a large rotation, which the next gate on its qubit then undoes. That is free, but not
always enough. The stronger cure splits a gate into two large ones, with a barrier between them.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import pi, remainder
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import HGate, RXGate, RZGate, UGate
from qiskit.synthesis import OneQubitEulerDecomposer

from ..._kernels.core.types import Array
from .._circuit import Circuit

# Qiskit drops rotations by up to 2.5e-6. Below the first figure, that costs no digits.
SMALL = 1e-12, 1e-5
# The large rotation's angle. Any will do that is not a simple fraction of pi.
TURN = 1.0
# In a device's own gates, Qiskit adds up the rotations about z that commute, and drops a sum below
# 1.3e-4. So an angle is in danger if it is that near to a multiple of pi / 2, but not on it.
NEAR = 1e-11, 1.3e-4
# Barriers stay in the user's circuit, so there may be only one for so many CNOTs.
CNOTS_PER_BARRIER = 50


def _u_gate(matrix: Array) -> tuple[Any, float]:
    """And the global phase that it lacks."""
    *angles, phase = OneQubitEulerDecomposer("U").angles_and_phase(matrix)
    return UGate(*angles), phase


def _is_small(angles: Array) -> Array:
    theta, phi, lam = angles.T
    size = 2 * np.hypot(np.sin(theta / 2), np.sin((phi + lam) / 2))
    return np.asarray((SMALL[0] < size) & (size < SMALL[1]))


def _partner(wires: Array, place: int, way: int) -> tuple[int, bool] | None:
    """The next one-qubit gate on this qubit, if the qubit is the control of all CNOTs on the way or
    the target of all. It comes with whether it is their control."""
    qubit, roles = wires[place, 1], set()
    for other in range(place + way, len(wires) if way > 0 else -1, way):
        control, target = wires[other]
        if control < 0 and target == qubit:
            return other, True in roles
        if qubit in (control, target):
            roles.add(bool(control == qubit))
            if len(roles) > 1:
                break
    return None


def exported(circuit: Circuit) -> Any:
    """As `to_qiskit`, but with the small gates made large where they can be."""
    out, wires = circuit.to_qiskit(), circuit._wires
    singles, changed = np.flatnonzero(wires[:, 0] < 0), set()

    def put(place: int, matrix: Array) -> None:
        gate, phase = _u_gate(matrix)
        out.data[place] = out.data[place].replace(operation=gate)
        out.global_phase += phase
        changed.add(place)

    for place in singles[_is_small(circuit._angles[singles])].tolist():
        if place not in changed and (
            found := _partner(wires, place, 1) or _partner(wires, place, -1)
        ):
            (first, last), is_control = sorted((place, found[0])), found[1]
            # Another angle for each, so that two do not cancel in a gate between them.
            turn = (RZGate if is_control else RXGate)(TURN + place / len(wires)).to_matrix()
            put(first, turn @ out.data[first].matrix)
            put(last, out.data[last].matrix @ turn.conj().T)
    return out


def _angles(circuit: Any) -> Iterator[tuple[int, float]]:
    """The angles that a device's gates will have, each with the place of a "u" that bears on it.

    They are those of each "u", and the sums of two that meet across CNOTs. At a control they are
    rotations about z. At a target they are too, once it is a CZ between Hadamard gates.
    """
    frames, last = (np.eye(2), HGate().to_matrix()), dict[Any, Array]()
    roles: dict[Any, set[int]] = defaultdict(set)
    for place, step in enumerate(circuit.data):
        if step.name == "cx":
            for role, qubit in enumerate(step.qubits):
                roles[qubit].add(role)
        elif step.name == "u":
            (theta, phi, lam), (qubit,) = step.params, step.qubits
            yield from ((place, angle) for angle in (theta, phi, lam, phi + lam))
            if len(between := roles.pop(qubit, set())) == 1 and qubit in last:
                frame = frames[between.pop()]
                (a, b), (c, d) = (frame @ last[qubit])[:, 0], (step.matrix @ frame)[0]
                yield place, float(np.angle(b * d * (a * c).conjugate()))
            last[qubit] = step.matrix


def with_barriers(circuit: Any) -> Any:
    """With each "u" that has an angle in danger split in two, or None if they are none or many."""
    places = {
        place
        for place, angle in _angles(circuit)
        if NEAR[0] < abs(remainder(angle, pi / 2)) < NEAR[1]
    }
    if not 0 < CNOTS_PER_BARRIER * len(places) <= circuit.count_ops().get("cx", 0):
        return None
    out, turn = circuit.copy(), UGate(TURN, 2 * TURN, 4 * TURN)
    for place in sorted(places, reverse=True):
        step = out.data[place]
        gate, phase = _u_gate(turn.inverse().to_matrix() @ step.matrix)
        out.data[place] = step.replace(operation=gate)
        out.global_phase += phase
        for operation in turn, Barrier(1):
            out.data.insert(place + 1, CircuitInstruction(operation, step.qubits))
    return out
