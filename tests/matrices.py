"""Test matrices. Each function takes a random generator first, if it needs one."""

import numpy as np
import scipy.linalg


def gaussian(rng, shape, dtype):
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def double(dtype):
    return np.promote_types(dtype, np.float64)


def isometry(rng, m, n=None, dtype=complex):
    """Haar-distributed orthonormal columns; a unitary matrix if n is left out."""
    q, r = np.linalg.qr(gaussian(rng, (m, m if n is None else n), double(dtype)))
    return (q * np.sign(r.diagonal().real)).astype(dtype)


def with_singular_values(rng, m, values, dtype):
    left, right = (isometry(rng, k, len(values), double(dtype)) for k in (m, len(values)))
    return (left * values @ right).astype(dtype)


def with_eigenvalues(rng, values, dtype):
    q = isometry(rng, len(values), dtype=double(dtype))
    a = (q * values @ q.conj().T).astype(dtype)
    return (a + a.conj().T) / 2


def middle(m, p, q, theta):
    """The middle factor of scipy.linalg.cossin."""
    r = len(theta)
    n11, n12, n21 = min(p, q) - r, min(p, m - q) - r, min(m - p, q) - r
    n22 = min(m - p, m - q) - r
    d = np.zeros((m, m))
    for row, col, values in [
        (0, 0, np.ones(n11)),
        (n11, n11, np.cos(theta)),
        (n11, q + n22, -np.sin(theta)),
        (n11 + r, q + n22 + r, -np.ones(n12)),
        (p, q, np.ones(n22)),
        (p + n22, n11, np.sin(theta)),
        (p + n22, q + n22, np.cos(theta)),
        (p + n22 + r, n11 + r, np.ones(n21)),
    ]:
        steps = np.arange(len(values))
        d[row + steps, col + steps] = values
    return d


def with_angles(rng, m, p, q, theta, dtype=complex):
    left, right = (
        scipy.linalg.block_diag(*(isometry(rng, k, dtype=double(dtype)) for k in (top, m - top)))
        for top in (p, q)
    )
    return (left @ middle(m, p, q, theta) @ right).astype(dtype)


def clustered(rng, count):
    """The paper's angles, whose gaps span 18 decades."""
    totals = np.cumsum(10 ** rng.uniform(-18, 0, count + 1))
    return totals[:-1] / totals[-1] * np.pi / 2


def fourier(m):
    return np.fft.fft(np.eye(m), norm="ortho")


def signed_permutation(rng, m):
    return rng.permutation(np.diag(rng.choice([-1.0, 1.0], m)))


def kahan(rng, n, angle=1.2):
    """Kahan's matrix, on which pivoting moves nothing; no two entries are quite equal."""
    upper = -np.cos(angle) * np.triu(1 - 1e-6 * rng.random((n, n)), 1)
    powers = np.sin(angle) ** np.arange(n)
    return powers[:, None] * (np.eye(n) + upper) * (1 - 1e-5 * np.arange(n))


ANGLES = {
    "clustered": clustered,
    "near 0": lambda rng, r: 10 ** rng.uniform(-18, 0, r),
    "near right": lambda rng, r: np.pi / 2 - 10 ** rng.uniform(-18, 0, r),
    "rounding level": lambda rng, r: 10 ** rng.uniform(-16, -13, r),
    "repeated": lambda rng, r: rng.choice([0, 0.7, np.pi / 2], r),
    "tight": lambda rng, r: 0.41 + 1e-14 * rng.random(r),
}
STRUCTURED = ["identity", "permutation", "controlled", "diffusion", "transform", "near identity"]
UNITARIES = ["haar", *ANGLES, *STRUCTURED]


def unitary(rng, kind, m, p, q, dtype):
    """One of UNITARIES."""
    wide = double(dtype)
    if kind in ANGLES:
        x = with_angles(rng, m, p, q, ANGLES[kind](rng, min(p, q, m - p, m - q)), wide)
    elif kind == "near identity":
        generator = 1e-8 / np.sqrt(m) * gaussian(rng, (m, m), wide)
        x = scipy.linalg.expm(generator - generator.conj().T)
    elif kind == "controlled":
        x = np.eye(m, dtype=wide)
        x[-2:, -2:] = isometry(rng, 2, dtype=wide)
    elif kind == "transform":
        x = fourier(m) if wide.kind == "c" else scipy.linalg.helmert(m, full=True)
    else:
        x = {
            "haar": lambda: isometry(rng, m, dtype=wide),
            "identity": lambda: np.eye(m),
            "permutation": lambda: signed_permutation(rng, m),
            "diffusion": lambda: np.full((m, m), 2 / m) - np.eye(m),
        }[kind]()
    return x.astype(dtype)


PAPER_CLASSES = ["1", "1'", "2", "2'", "3", "3'", "4", "4'"]


def paper_class(rng, name, n):
    """A 2n-by-n test matrix of Gawlik, Nakatsukasa and Sutton; a prime means with noise."""
    rank = n if name[0] in "12" else int(np.floor(3 * n / 4 + 0.5))
    if name[0] in "13":
        a = isometry(rng, 2 * n, rank)
    else:
        theta = rng.permutation(clustered(rng, n))[:rank]
        a = np.vstack([isometry(rng, n, rank) * part for part in (np.cos(theta), np.sin(theta))])
    if name[0] != "1":
        a = a @ isometry(rng, n, rank).conj().T
    return a + 1e-10 * gaussian(rng, a.shape, complex) if "'" in name else a


def cliques(sizes):
    return scipy.linalg.block_diag(*(np.ones((k, k)) - np.eye(k) for k in sizes))


def bipartite(k, n):
    side = np.arange(n) < k
    return (side[:, None] != side).astype(float)


def grid(k):
    path = np.eye(k, k=1) + np.eye(k, k=-1)
    return np.kron(path, np.eye(k)) + np.kron(np.eye(k), path)


# Adjacency matrices.
GRAPHS = {
    "star": lambda: bipartite(1, 512),
    "star with the hub last": lambda: bipartite(799, 800),
    "K(3, 597)": lambda: bipartite(3, 600),
    "K(200, 250)": lambda: bipartite(200, 450),
    "complete": lambda: cliques([500]),
    "cliques": lambda: cliques([40] * 8 + [3] * 30 + [1] * 20),
    "stars": lambda: scipy.linalg.block_diag(bipartite(1, 300), bipartite(2, 200)),
    "grid": lambda: grid(20),
    "wheel": lambda: np.maximum(
        bipartite(1, 500), scipy.linalg.circulant(np.isin(range(500), [1, 499]))
    ),
}


def laplacian(adjacency):
    return np.diag(adjacency.sum(axis=0)) - adjacency


def gates(rng, qubits):
    """Everyday quantum gates with structure, by name."""
    m, eye = 2**qubits, np.eye
    i, half = np.arange(m), m // 2
    hadamard = scipy.linalg.hadamard(2) / np.sqrt(2)

    def circuit(depth, choices):
        u = eye(m)
        for control, target in (rng.permutation(qubits)[:2] for _ in range(depth)):
            gate = np.kron(eye(2**target), choices[rng.integers(len(choices))])
            u = eye(m)[i ^ (i >> control & 1) << target] @ np.kron(gate, eye(half >> target)) @ u
        return u

    images = {
        "Toffoli": i ^ (i >= m - 2),
        "add three": (i + 3) % m,
        "times five": 5 * i % m,
        "Gray code": i ^ i >> 1,
        "bit reversal": [int(f"{k:0{qubits}b}"[::-1], 2) for k in i],
        "any permutation": rng.permutation(m),
    }
    found = {name: eye(m)[:, image] for name, image in images.items()} | {
        "controlled Hadamard": scipy.linalg.block_diag(eye(m - 2), hadamard),
        "controlled unitary": scipy.linalg.block_diag(eye(half), isometry(rng, half)),
        "diffusion": 2 / m - eye(m),
        "Hadamard": scipy.linalg.hadamard(m) / np.sqrt(m),
        "one qubit": np.kron(isometry(rng, 2), eye(half)),
        "two qubits": np.kron(isometry(rng, 4), eye(m // 4)),
        "Clifford": circuit(6, [hadamard, np.diag([1, 1j])]),
        "Clifford and T": circuit(5, [hadamard, np.diag([1, 1j**0.5])]),
        "random": isometry(rng, m),
    }
    return {name: gate.astype(complex) for name, gate in found.items()}
