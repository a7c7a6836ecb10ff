"""Print the tables of docs/accuracy.md."""

import contextlib

import numpy as np

import fastcsd
from suite.cases import few, from_caller, halves, of_kind, order, paper_inputs
from suite.measures import errors
from suite.tables import table

SIZES = few(30, 42, 60, 85, 120, 170, 240, 339, 480, 679)

# Zolo-csd in Tables 1 and 2 of Gawlik, Nakatsukasa and Sutton, "A Backward Stable Algorithm for
# Computing the CS Decomposition via the Polar Decomposition": geometric means over SIZES of the
# residual over d(A), and of the orthogonality of U1, U2 and V1 over u.
PUBLISHED = {
    "1": (1.81, 20.56, 21.72, 7.69),
    "1'": (1.12, 19.13, 18.89, 7.67),
    "2": (5.03, 20.45, 12.85, 7.64),
    "2'": (1.20, 21.41, 17.63, 7.76),
    "3": (26.45, 7.19, 7.32, 6.75),
    "3'": (2.44, 27.85, 27.56, 6.73),
    "4": (22.35, 7.07, 7.22, 6.83),
    "4'": (2.50, 26.97, 26.42, 6.79),
}


def paper_measures(a: np.ndarray, method: str) -> list[float]:
    u1, u2, theta, v1h = fastcsd.csd2by1(a, len(a) // 2, method=method)
    values = np.linalg.svd(a, compute_uv=False)
    distance = np.abs(values - values.round()).max()
    residual = np.linalg.norm(np.vstack([u1 * np.cos(theta), u2 * np.sin(theta)]) @ v1h - a, 2)
    grams = u1.conj().T @ u1, u2.conj().T @ u2, v1h @ v1h.conj().T
    return [residual / distance, *(np.linalg.norm(g - np.eye(len(g)), 2) * 2**53 for g in grams)]


def paper_row(name: str) -> list[object]:
    inputs = paper_inputs(name, SIZES)
    ours = [
        np.exp(np.log([paper_measures(a, method) for a in inputs]).mean(axis=0))
        for method in ("zolo", "auto")
    ]
    columns = zip(PUBLISHED[name], *ours, strict=True)
    return [
        name,
        *(" / ".join(f"{v:.{1 if i else 2}f}" for v in values) for i, values in enumerate(columns)),
    ]


def peer_row(kind: str, x: np.ndarray) -> list[object]:
    cells = dict.fromkeys(["auto", "zolo", "scipy", "qiskit"], "")
    for solver in cells:
        with contextlib.suppress(NotImplementedError):
            found = errors(x, halves(solver, x)())
            cells[solver] = " / ".join(f"{e:.0f}" if e < 1e4 else f"{e:.0e}" for e in found)
    return [kind, *cells.values()]


if __name__ == "__main__":
    fastcsd.show_config()
    table(["class", "residual / d", "U1", "U2", "V1"], map(paper_row, PUBLISHED))
    kinds = ["haar", "clustered", "near 0", "repeated", "near identity", "transform"]
    inputs = {kind: of_kind(kind, order(512)) for kind in kinds}
    for kind in "chain", "mesh", "scattering", "dense evolution", "orbitals":
        inputs[kind] = from_caller(kind, 512)
    table(["matrix", "auto", "zolo", "SciPy", "Qiskit"], map(peer_row, inputs, inputs.values()))
