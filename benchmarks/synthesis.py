"""Print the tables of docs/synthesis.md and draw its plot. Run it on an idle machine."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from functools import partial
from statistics import fmean

import numpy as np

import fastcsd
from fastcsd import quantum
from performance import timings
from suite.cases import SMALL, few, haar, optional, state
from suite.compilers import COMPILERS, error_but_for_phase
from suite.measures import peak_bytes
from suite.tables import duration, table

EFFORTS = {f"effort {effort}": effort for effort in range(3)}
NAMES = [*EFFORTS, *COMPILERS]
# Past this the circuits of the compilers in Python take minutes to make and multiply out.
PEERS_UP_TO = 3 if SMALL else 6


def lower_bound(qubits: int) -> int:
    """Of Shende, Markov and Bullock, for almost every gate."""
    return -((3 * qubits + 1 - 4**qubits) // 4)


def outcome(name: str, u: np.ndarray) -> tuple[float, float]:
    """The two-qubit gates and the error, or NaN if there is no circuit."""
    qubits = len(u).bit_length() - 1
    if name in EFFORTS:
        circuit = quantum.synthesize(u, effort=EFFORTS[name])
        return circuit.cnots, error_but_for_phase(circuit.matrix(), u)
    compiler = COMPILERS[name]
    if qubits <= PEERS_UP_TO or name == "Qiskit":
        with contextlib.suppress(NotImplementedError, ValueError, IndexError):
            made = compiler.make(u.copy())
            error = np.nan
            if qubits <= PEERS_UP_TO:
                error = error_but_for_phase(compiler.matrix(made, qubits), u)
            return sum(len(gate) == 4 for gate in compiler.gates(made)), error
    return np.nan, np.nan


def cell(cnots: float, error: float) -> str:
    if np.isnan(cnots):
        return ""
    return f"{cnots:.0f}" + ("" if np.isnan(error) else f" ({error:.0e})")


def by_size(plot: str | None) -> None:
    counts = few(2, 3, 4, 5, 6, 7, 8)
    found = {name: [outcome(name, haar(2**n)) for n in counts] for name in NAMES}
    table(
        ["qubits", "lower bound", *NAMES],
        (
            [n, lower_bound(n), *(cell(*found[name][i]) for name in NAMES)]
            for i, n in enumerate(counts)
        ),
    )
    if plot:
        draw(counts, {name: [cnots for cnots, _ in found[name]] for name in NAMES}, plot)


def draw(counts: list[int], curves: dict[str, list[float]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes, bounds = figure.subplots(), np.array([lower_bound(n) for n in counts])
    styles = ("s:C0", "o--C0", "o-C0", "x-C1", "^-C2", "v--C3")
    for (name, cnots), style in zip(curves.items(), styles, strict=True):
        axes.plot(
            counts, cnots / bounds, style, label=f"fastcsd, {name}" * (name in EFFORTS) or name
        )
    axes.axhline(1, color="gray", label="lower bound")
    axes.set_xticks(counts, [f"{n}\n({bound})" for n, bound in zip(counts, bounds, strict=True)])
    axes.set(xlabel="qubits of a random gate (and the lower bound)", ylabel="CNOTs / lower bound")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    figure.legend(frameon=False, loc="outside right upper")
    figure.savefig(path, dpi=110)


def ours(u: np.ndarray, effort: int) -> object:
    circuit = quantum.synthesize(u, effort=effort)
    with contextlib.suppress(NotImplementedError):
        return optional("qiskit") and circuit.to_qiskit()
    return circuit


def times() -> Iterator[list[object]]:
    for n in [3] if SMALL else [4, 6, 8]:
        u = haar(2**n)
        calls = {name: partial(ours, u, effort) for name, effort in EFFORTS.items()}
        for name, compiler in COMPILERS.items():
            with contextlib.suppress(NotImplementedError):
                if n <= PEERS_UP_TO or name == "Qiskit":
                    compiler.make(haar(8))
                    calls[name] = partial(compiler.make, u)
        taken = dict(zip(calls, timings(*calls.values()), strict=True))
        yield [n, *(duration(fmean(taken[name])) if name in taken else "" for name in NAMES)]


def large() -> Iterator[list[object]]:
    n = 5 if SMALL else 10
    cases = {f"gate of {n} qubits, effort {effort}": (haar(2**n), effort) for effort in (0, 1)}
    cases[f"gate of {n // 2} qubits, effort 3"] = haar(2 ** (n // 2)), 3
    cases[f"state of {n + 2} qubits"] = state(n + 2), 2
    if not SMALL:
        cases["gate of 12 qubits, effort 0"] = haar(2**12), 0
    for title, (u, effort) in cases.items():
        made, start = [], time.perf_counter()
        peak = peak_bytes(
            lambda u=u, e=effort, out=made: out.append(quantum.synthesize(u, effort=e))
        )
        seconds = time.perf_counter() - start
        yield [title, cell(made[0].cnots, made[0].error), duration(seconds), f"{peak / 1e6:.0f} MB"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="where to save the plot of CNOTs against qubits")
    names = ["size", "time", "large"]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    args = parser.parse_args()
    fastcsd.show_config()
    tables = [
        partial(by_size, args.plot),
        lambda: table(["qubits", *NAMES], times()),
        lambda: table(["random input", "CNOTs", "time", "peak memory"], large()),
    ]
    for name in args.only:
        tables[names.index(name)]()
