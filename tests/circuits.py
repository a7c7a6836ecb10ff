"""Checking circuits from their gates alone, and gates to make circuits of."""

from functools import reduce

import numpy as np
import scipy.linalg

import matrices
from fastcsd import quantum
from helpers import distance, norm


def run(circuit, x):
    """The circuit times the columns of x."""
    x = x.reshape((2,) * circuit.qubits + (-1,)).astype(complex)
    for name, qubits, angles in circuit:
        view = np.moveaxis(x, qubits, range(len(qubits)))
        if name == "cx":
            view[1] = view[1, ::-1].copy()
        else:
            c, s, (p, q) = (
                np.cos(angles[0] / 2),
                np.sin(angles[0] / 2),
                np.exp(1j * np.r_[angles[1:]]),
            )
            view[0], view[1] = c * view[0] - q * s * view[1], p * s * view[0] + p * q * c * view[1]
    return np.exp(1j * circuit.phase) * x.reshape(2**circuit.qubits, -1)


def assert_circuit(u, whole=False, **options):
    """Synthesize u, check all that a circuit promises, and return it."""
    circuit = quantum.synthesize(u, **options)
    u = np.reshape(u, (len(u), -1))
    m, k = u.shape
    x = np.eye(k) if k <= 64 or whole else matrices.isometry(np.random.default_rng(1), k, 3)
    error = norm(run(circuit, np.eye(m, k) @ x) - u @ x)
    assert error <= (options.get("tol") or 1e-14 * m + 4 * distance(u))
    assert abs(error - circuit.error) < 2e-15 * m + (error / 2 if k > 64 else 0)
    last, depths = {}, [0] * circuit.qubits
    for name, qubits, _ in circuit:
        assert name == "cx" or last.get(qubits[0]) != "u"
        time = 1 + max(depths[qubit] for qubit in qubits)
        for qubit in qubits:
            last[qubit], depths[qubit] = name, time
    assert circuit.depth == max(depths)
    assert circuit.cnots == sum(name == "cx" for name, *_ in circuit)
    return circuit


def reordered(u, order):
    """The same gate, isometry's rows or state with its qubits in another order."""
    n = len(order)
    axes = [*order, *(n + k for k in order)] if u.ndim == 2 else order
    return u.reshape((2,) * n * u.ndim).transpose(axes).reshape(u.shape)


def nudged(rng, u, size):
    h = matrices.isometry(rng, len(u))
    return scipy.linalg.expm(size * (h - h.conj().T) / 2) @ u


def local(rng, qubits):
    """A random gate on each qubit."""
    return reduce(np.kron, [matrices.isometry(rng, 2) for _ in range(qubits)])


def ising(qubits, time):
    """A step of the transverse-field Ising chain."""
    i = np.arange(2**qubits)
    bonds = sum(1 - 2 * ((i >> k ^ i >> k + 1) & 1) for k in range(qubits - 1))
    field = sum(np.eye(len(i))[i ^ 1 << k] for k in range(qubits))
    return scipy.linalg.expm(-1j * time * (np.diag(bonds) + field))
