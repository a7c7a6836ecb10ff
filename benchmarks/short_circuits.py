"""Print the tables of circuits for input with structure, and draw their plots. Run it when idle.

Qiskit, BQSKit and qclib are peers where they are installed. qclib also needs qiskit-aer.
"""

import argparse
import contextlib
import signal
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

import fastcsd
from fastcsd import quantum
from suite.cases import SMALL, circuits, generator, haar, matrices, optional
from suite.compilers import error_but_for_phase
from suite.tables import duration, table

# BQSKit is tried up to so many qubits, and stopped after so many seconds.
BQSKIT_QUBITS = 4
BQSKIT_SECONDS = 60
BASIS = ["cx", "u"]

Outcome = tuple[int, float]  # the CNOTs and the error


def cell(make: Callable[[], Outcome]) -> str:
    """CNOTs, error and time; empty if the peer is missing."""
    with contextlib.suppress(NotImplementedError):
        start, (cnots, error) = time.perf_counter(), make()
        known = "" if np.isnan(error) else f"{error:.0e}, "
        return f"{cnots} ({known}{duration(time.perf_counter() - start)})"
    return ""


def ours(u: np.ndarray, **options: Any) -> Outcome:
    circuit = quantum.synthesize(u, **options)
    return circuit.cnots, circuit.error


def transpiled(operation: Any, **options: Any) -> Any:
    qiskit = optional("qiskit")
    given = qiskit.QuantumCircuit(operation.num_qubits)
    given.append(operation, given.qubits)
    return qiskit.transpile(
        given, basis_gates=BASIS, optimization_level=2, seed_transpiler=1, **options
    )


def by_qiskit(u: np.ndarray) -> Outcome:
    library = optional("qiskit.circuit.library")
    made = transpiled((library.UnitaryGate if u.ndim == 2 else library.StatePreparation)(u))
    return made.count_ops().get("cx", 0), np.nan


def by_bqskit(u: np.ndarray, compiler: Any) -> Outcome:
    made = optional("bqskit").compile(
        u, max_synthesis_size=BQSKIT_QUBITS, seed=0, compiler=compiler
    )
    cnots = sum(operation.num_qudits == 2 for operation in made)
    return cnots, error_but_for_phase(made.get_unitary().numpy, u)


class Stopped(BaseException):
    """Not an Exception, which BQSKit would take for a lost connection."""


def bqskit_cell(u: np.ndarray, compiler: Any) -> str:
    """Once it has been stopped, the compiler is of no further use."""

    def stop(*_: object) -> None:
        raise Stopped

    if compiler is None or len(u) > 2**BQSKIT_QUBITS:
        return ""
    signal.signal(signal.SIGALRM, stop)
    signal.alarm(BQSKIT_SECONDS)
    try:
        return cell(partial(by_bqskit, u, compiler))
    except Stopped:
        compiler.close()
        return f"stopped after {BQSKIT_SECONDS} s"
    finally:
        signal.alarm(0)


def by_qclib(v: np.ndarray, loss: float) -> Outcome:
    methods, places = optional("qclib.state_preparation"), np.flatnonzero(v)
    if len(places) < len(v) / 16:
        gate = methods.MergeInitialize({f"{x:0{len(v).bit_length() - 1}b}": v[x] for x in places})
    elif loss:
        options = {"max_fidelity_loss": loss, "use_low_rank": True}
        gate = methods.BaaLowRankInitialize(v, opt_params=options)
    else:
        gate = methods.LowRankInitialize(v)
    return transpiled(gate).count_ops().get("cx", 0), np.nan


def gates() -> dict[str, tuple[np.ndarray, float | None]]:
    rng, stairs = generator(), [(k, k + 1) for k in range(7)]
    cases = {"Fredkin": circuits.FREDKIN, "Peres": circuits.PERES}
    if SMALL:
        return {name: (u, None) for name, u in cases.items()}
    cases |= {
        "Fourier on 3": matrices.fourier(8),
        "6 random CNOTs on 4": circuits.random_circuit(rng, 4, 6),
        "Fourier on 5": matrices.fourier(32),
        "10 random CNOTs on 6": circuits.random_circuit(rng, 6, 10),
        "a staircase of 7 random gates on 8": circuits.product(
            8, [(matrices.isometry(rng, 4), pair) for pair in stairs]
        ),
        "an ansatz of 2 ladders of 7 CNOTs on 8": circuits.ladders(generator(), 8, 2),
        "the same with 3 ladders": circuits.ladders(generator(), 8, 3),
        "64 random CNOTs on 8": circuits.random_circuit(generator(), 8, 64),
        "exp(-itZ⊗8)": scipy.linalg.expm(-0.7j * circuits.pauli(8 * "Z")),
        "a random Clifford gate on 8": circuits.clifford(rng, 8, 200),
    }
    evolution = {
        "Heisenberg's chain on 5 for a time of 0.1, to 1e-2": (circuits.heisenberg(5, 0.1), 1e-2)
    }
    evolution["the same, exactly"] = circuits.heisenberg(5, 0.1), None
    return {name: (u, None) for name, u in cases.items()} | evolution


def gate_rows() -> Iterator[list[object]]:
    with contextlib.ExitStack() as stack:
        compiler = None
        with contextlib.suppress(NotImplementedError):
            compiler = optional("bqskit.compiler").Compiler(num_workers=1)
            stack.callback(compiler.close)
            by_bqskit(matrices.fourier(4), compiler)  # starts its worker
        for name, (u, tol) in gates().items():
            makers = partial(ours, u, tol=tol), partial(by_qiskit, u)
            yield [name, *map(cell, makers), bqskit_cell(u, compiler)]


def picture(side: int) -> np.ndarray:
    """A ring and a square on a slope."""
    y, x = (np.mgrid[:side, :side] + 0.5) / side
    ring = abs(np.hypot(x - 0.38, y - 0.4) - 0.22) < 0.08
    return 0.15 + 0.35 * y + ring + 0.7 * (np.maximum(abs(x - 0.75), abs(y - 0.75)) < 0.125)


def state_rows() -> Iterator[list[object]]:
    rng, n = generator(), 5 if SMALL else 12
    sparse, w = np.zeros((2, 2**n), complex)
    sparse[rng.choice(2**n, n, False)], w[1 << np.arange(n)] = matrices.isometry(rng, n, 1)[:, 0], 1
    cases = {f"W on {n}": (w, 0), f"{n} amplitudes on {n}": (sparse, 0)}
    if not SMALL:
        bell = np.exp(-(np.linspace(-4, 4, 2**10) ** 2) / 4)
        cases |= {
            "bond dimension 2 on 12, in a random order": (
                circuits.reordered(circuits.chain(rng, 12, 2), rng.permutation(12)),
                0,
            ),
            "a stabiliser state on 10": (circuits.clifford(rng, 10, 200)[:, 0].round(14), 0),
            "a random state on 10": (matrices.isometry(rng, 2**10, 1)[:, 0], 0),
            "a Gaussian on 10, to 0.99": (bell, 1e-2),
            "a Gaussian on 10, to 0.9999": (bell, 1e-4),
            "a picture of 32 by 32, to 0.95": (picture(32).ravel(), 0.05),
        }
    for name, (v, loss) in cases.items():
        v = circuits.unit_vector(v.astype(complex))
        row: list[object] = [name, cell(partial(ours, v, fidelity=1 - loss if loss else None))]
        for peer in partial(by_qiskit, v), partial(by_qclib, v, loss):
            try:
                row.append(cell(peer))
            except Exception as error:  # a peer's failure is a result
                row.append(f"fails ({type(error).__name__})")
        yield row


def routed_rows() -> Iterator[list[object]]:
    with contextlib.suppress(NotImplementedError):
        library, maps = (
            optional("qiskit.circuit.library"),
            optional("qiskit.transpiler").CouplingMap,
        )
        for n in [3] if SMALL else [3, 4, 5, 6]:
            gate, row = library.UnitaryGate(haar(2**n)), [n]
            for device in maps.from_line(n), maps.from_heavy_hex(3):
                for options in {"init_method": "fastcsd"}, {}:
                    made = transpiled(gate, coupling_map=device, **options)
                    row.append(f"{made.count_ops()['cx']} ({made.depth()})")
            yield row


def stage_rows() -> Iterator[list[object]]:
    with contextlib.suppress(NotImplementedError):
        library, rng = optional("qiskit.circuit.library"), generator()

        def in_turn(matrices: list[np.ndarray]) -> Any:
            circuit = optional("qiskit").QuantumCircuit(len(matrices[0]).bit_length() - 1)
            for u in matrices:
                circuit.unitary(u, circuit.qubits)
                circuit.barrier()
            return circuit.to_instruction()

        def made(operation: Any, **options: Any) -> Outcome:
            return transpiled(operation, **options).count_ops()["cx"], np.nan

        single = library.UnitaryGate(matrices.isometry(rng, 2))
        cases = {"a one-qubit matrix with 11 controls": single.control(11, annotated=True)}
        if not SMALL:
            spins = 1 - 2 * (np.arange(2**12)[:, None] >> np.arange(12) & 1)
            ring = np.exp(0.4j * (spins * np.roll(spins, 1, 1)).sum(1))
            times = rng.uniform(0.1, 2, 40)
            cases |= {
                "the phases of a ring of 12 spins": library.DiagonalGate(list(ring)),
                "a random diagonal on 7": library.DiagonalGate(list(np.exp(6j * rng.random(128)))),
                "40 evolutions of 3 spins": in_turn([circuits.ising(3, t) for t in times]),
                "200 random gates on 4": in_turn([matrices.isometry(rng, 16) for _ in range(200)]),
                "a random gate on 8": library.UnitaryGate(haar(256)),
            }
        for name, operation in cases.items():
            ways = partial(made, operation, init_method="fastcsd"), partial(made, operation)
            yield [name, *map(cell, ways)]


def draw_errors(path: Path) -> None:
    from matplotlib.figure import Figure

    figure, tols = (
        Figure(figsize=(7, 3.2), layout="constrained"),
        np.logspace(-1, -5, 1 if SMALL else 5),
    )
    axes, n = figure.subplots(), 3 if SMALL else 5
    for name, u in {
        "Ising's chain for a time of 0.5": circuits.ising(n, 0.5),
        "Heisenberg's chain for a time of 0.1": circuits.heisenberg(n, 0.1),
    }.items():
        axes.semilogx(
            tols, [quantum.synthesize(u, tol=tol).cnots for tol in tols], "o-", label=name
        )
    axes.set(xlabel="the error allowed (tol)", ylabel=f"CNOTs on {n} qubits", ylim=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def draw_pictures(path: Path) -> None:
    from matplotlib.figure import Figure

    figure, side = Figure(figsize=(7, 2.1), layout="constrained"), 4 if SMALL else 32
    for axes, fidelity in zip(figure.subplots(1, 4), (0.9, 0.95, 0.99, None), strict=True):
        circuit = quantum.prepare(picture(side), fidelity=fidelity, effort=1 if SMALL else 2)
        axes.imshow(abs(circuit.matrix(1)).reshape(side, side), cmap="gray", vmin=0)
        axes.set_title(f"{fidelity or 'exact'}: {circuit.cnots} CNOTs", fontsize=10)
        axes.axis("off")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="the folder for errors.png and pictures.png")
    args = parser.parse_args()
    fastcsd.show_config()
    quantum.synthesize(circuits.TOFFOLI, effort=0)  # so that no time includes the imports
    cell(partial(by_qiskit, circuits.TOFFOLI))
    cell(partial(by_qclib, np.full(4, 0.5), 0))
    table(["gate", "fastcsd", "Qiskit", "BQSKit"], gate_rows())
    table(["state", "fastcsd", "Qiskit", "qclib"], state_rows())
    table(["qubits", "line: fastcsd", "Qiskit", "heavy-hex: fastcsd", "Qiskit"], routed_rows())
    table(["circuit", "with the stage", "Qiskit alone"], stage_rows())
    if args.plots:
        draw_errors(args.plots / "errors.png")
        draw_pictures(args.plots / "pictures.png")
