"""Unitary matrices as physicists make them, with the rounding errors that this leaves."""

import numpy as np

from matrices import fourier, gaussian, isometry


def chain(rng, m, disorder):
    """The Hamiltonian of a particle that hops along m sites, whose energies are random."""
    return np.eye(m, k=1) + np.eye(m, k=-1) + np.diag(rng.normal(0, disorder, m))


def evolve(hamiltonian, time):
    energies, states = np.linalg.eigh(hamiltonian)
    return (states * np.exp(-1j * time * energies)) @ states.conj().T


def chain_evolution(rng, m, time=10):
    """Only the sites near the cut cross it, so nearly all angles are 0."""
    return evolve(chain(rng, m, 1), time)


def dense_evolution(rng, m):
    """No angle is at an end."""
    a = gaussian(rng, (m, m), complex)
    return evolve((a + a.conj().T) / np.sqrt(m), 1)


def mesh(rng, m, depth=20, dtype=complex):
    """A banded matrix: layers of beam splitters, on the even and the odd pairs in turn."""
    x = np.eye(m, dtype=dtype)
    for layer in range(depth):
        first, pairs = layer % 2, (m - layer % 2) // 2
        splitters = np.linalg.qr(gaussian(rng, (pairs, 2, 2), dtype))[0]
        modes = x[first : first + 2 * pairs]
        modes[:] = (splitters @ modes.reshape(pairs, 2, m)).reshape(-1, m)
    return x


def reflection(rng, m, rank=8, dtype=complex):
    normals = isometry(rng, m, rank, dtype)
    return np.eye(m) - 2 * normals @ normals.conj().T


def scattering(rng, m, length=200):
    """Of a disordered strip with m / 2 channels. Its angles fall steadily over many decades.

    Each thin slice of the strip is joined to those before it by Redheffer's star product.
    """
    one = np.eye(m // 2)
    left, right, through, back = 0 * one, 0 * one, one, one
    for _ in range(length):
        step = np.exp(2j * np.pi * rng.random((m // 2, 1)))  # each channel's way to the next slice
        through, back, right = step * through, back * step.T, step * right * step.T
        passed = np.linalg.inv(one + 0.35j * chain(rng, m // 2, 0.9))
        reflected = passed - one
        echo = np.linalg.inv(one - right @ reflected)
        left = left + back @ reflected @ echo @ through
        back = back @ (one + reflected @ echo @ right) @ passed
        through, right = passed @ echo @ through, reflected + passed @ echo @ right @ passed
    return np.block([[left, back], [through, right]])


def orbitals(rng, m, disorder=0.0):
    """Sites by orbitals, in order of energy. Most angles are 0 or pi/2."""
    return np.linalg.eigh(chain(rng, m, disorder))[1]


def with_phases(rng, x):
    return np.exp(2j * np.pi * rng.random((len(x), 1))) * x


# With equal halves, all but a few angles of these are at the same end.
FEW_ANGLES = {
    "chain": chain_evolution,
    "chain with its halves exchanged": lambda rng, m: np.roll(chain_evolution(rng, m), m // 2, 0),
    "mesh": mesh,
    "real mesh": lambda rng, m: mesh(rng, m, 64, float),
    "reflection": reflection,
    "real reflection": lambda rng, m: reflection(rng, m, 3, float),
}
BOTH_ENDS = {
    "orbitals": lambda rng, m: with_phases(rng, orbitals(rng, m)),
    "real orbitals": orbitals,
    "localised orbitals": lambda rng, m: orbitals(rng, m, 1),
    "Fourier": lambda _, m: fourier(m),
}
CALLERS = FEW_ANGLES | BOTH_ENDS | {"scattering": scattering, "dense evolution": dense_evolution}


def kernel(name, n):
    """A Gaussian blur, or a problem of Hansen's "Regularization Tools" by the midpoint rule."""
    if name == "blur":
        return np.exp(-((np.subtract.outer(*2 * [np.linspace(0, 1, n)]) / 0.05) ** 2))
    middles = np.arange(0.5, n) / n
    s, t = np.meshgrid(middles, middles, indexing="ij")
    if name == "deriv2":
        return np.where(s < t, s * (t - 1), t * (s - 1)) / n
    if name == "phillips":
        return np.where(abs(s - t) < 0.25, 1 + np.cos(4 * np.pi * (s - t)), 0) * 12 / n
    delay = abs(s - t) + 0.5 / n  # heat
    return (s >= t) * np.exp(-1 / (4 * delay)) / (2 * n * np.sqrt(np.pi * delay**3))


def activations(rng, m, n):
    """Two rectified layers on one input, in single precision. One unit in twenty never fires."""
    inputs = rng.standard_normal((m, n)) / np.arange(1, n + 1)
    layers = (inputs @ rng.standard_normal((2, n, n)) + rng.standard_normal((2, 1, n))).clip(0)
    layers[..., ::20] = 0
    return layers.astype(np.float32)
