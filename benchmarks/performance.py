"""Print the tables of docs/performance.md and draw its plots. Run it on an idle machine."""

import argparse
import contextlib
import multiprocessing
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import scipy.linalg

import fastcsd
from suite.cases import (
    CALLER_JOBS,
    EIGH_JOBS,
    JOBS,
    MESH_JOBS,
    SMALL,
    Call,
    Job,
    few,
    generator,
    haar,
    halves,
    installed,
    optional,
    order,
    physics,
)
from suite.measures import peak_bytes, stage_seconds
from suite.tables import duration, factor, table
from suite.tensors import GRADIENT_JOBS


def timings(*calls: Call) -> list[list[float]]:
    """Each call's times over interleaved rounds, which share the machine's moods."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(1 if SMALL else 4):
        for call, taken in zip(calls, times, strict=True):
            if sum(taken) > 5:
                continue
            time.sleep(0 if SMALL else 0.15)  # for the previous library's threads to stop spinning
            deadline = time.perf_counter() + (0 if SMALL else 0.2)
            while (start := time.perf_counter()) < deadline or not taken:
                call()
                taken.append(time.perf_counter() - start)
    return times


def race(*calls: Call) -> list[float]:
    """Each call's best time."""
    return [min(taken) for taken in timings(*calls)]


def gains(ours: list[float], theirs: list[float]) -> str:
    """The speed-up by the best times, and in brackets by the means."""
    return f"{factor(min(theirs) / min(ours))} ({fmean(theirs) / fmean(ours):.1f})"


def by_size(plot: Path | None) -> None:
    orders = few(4, 8, 16, 32, 64, 100, 256, 500, 1000, 1024)
    curves: dict[str, list[float]] = {}

    def row(m: int) -> list[object]:
        x, real = haar(m), haar(m, float)
        calls = [halves(solver, a) for a in (x, real) for solver in ("auto", "scipy")]
        with contextlib.suppress(NotImplementedError):
            calls.append(halves("qiskit", x))
        times = timings(*calls)
        ours, theirs, ours_real, theirs_real, *qiskit = map(min, times)
        ratios = {"fastcsd, complex": theirs / ours, "fastcsd, real": theirs_real / ours_real}
        if qiskit:
            ratios["Qiskit, complex"] = theirs / qiskit[0]
        for name, ratio in ratios.items():
            curves.setdefault(name, []).append(ratio)
        return [
            *(m, duration(ours), gains(times[0], times[4]) if qiskit else "", gains(*times[:2])),
            *(duration(ours_real), gains(*times[2:4])),
        ]

    table(["m", "complex128", "vs Qiskit", "vs SciPy", "float64", "vs SciPy"], map(row, orders))
    if plot:
        draw(orders, curves, plot)


def draw(orders: list[int], curves: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    for (name, ratios), style in zip(curves.items(), ("o-C0", "s--C0", "^-C1"), strict=False):
        axes.plot(orders, ratios, style, label=name)
    axes.axhline(1, color="gray", label="SciPy")
    axes.set(xscale="log", yscale="log")
    axes.set_yticks(ticks := [1, 3, 10, 30, 100], map(str, ticks))
    axes.set_xticks(orders[:-1], map(str, orders[:-1]))  # the last two would overlap
    axes.minorticks_off()
    axes.set(xlabel="order m of a random unitary", ylabel="speed-up over scipy.linalg.cossin")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, loc="upper center", ncols=2)
    figure.savefig(path, dpi=110)


def by_method() -> None:
    x, methods = haar(order(1024)), ["auto", "zolo", "qdwh", "svd"]
    calls = [halves(method, x, workers=workers) for method in methods for workers in (1, 2)]
    peer, *ours = race(halves("scipy", x), *calls)
    table(
        ["method", "1 worker", "2 workers", "gain", "vs SciPy"],
        (
            [method, duration(one), duration(two), factor(one / two), factor(peer / two)]
            for method, one, two in zip(methods, ours[::2], ours[1::2], strict=True)
        ),
    )


def by_stage() -> None:
    x = haar(order(1024))
    block = x[: len(x) // 2, : len(x) // 2].copy("F")
    gemm, eigh = race(
        partial(scipy.linalg.blas.zgemm, 1, block, block),
        partial(scipy.linalg.eigh, block + block.conj().T, driver="evd"),
    )
    time.sleep(0.15)
    stages = stage_seconds(halves("auto", x))
    stages["whole call"] = total = sum(stages.values())
    table(
        ["stage", "share", "in `gemm`s", "in `heevd`s"],
        (
            [name, f"{t / total:.0%}", f"{t / gemm:.1f}", f"{t / eigh:.2f}"]
            for name, t in stages.items()
        ),
    )


def growth_row(m: int) -> list[object]:
    x = haar(m, float)
    halves("auto", haar(200, float))()  # starts the threads and BLAS's buffers
    peak = peak_bytes(halves("auto", x))
    (seconds,) = race(halves("auto", x))
    return [m, duration(seconds), f"{seconds / m**3 * 1e12:.0f} ps", f"{peak / x.nbytes:.1f}"]


def by_growth() -> None:
    orders = [order(m) // 2 * 2 for m in (500, 1000, 2000, 3000, 5000)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        table(["m", "time", "time / m³", "peak / input"], fresh.imap(growth_row, orders))


def by_network() -> None:
    rng, m = generator(), order(200)
    step = physics.chain_evolution(rng, m, 1)
    inputs = {
        "a random unitary": (haar(m), None),
        **{f"a mesh of depth {d}": (physics.mesh(rng, m, d), None) for d in (1, 5, 20)},
        "a chain's evolution for a time of 1": (step, None),
        "the same with `tol=1e-6`": (step, 1e-6),
        "a reflection of rank 1": (physics.reflection(rng, m, 1), None),
        "a random permutation": (np.eye(m)[rng.permutation(m)], None),
    }
    layouts = ["recursive", "rectangular", "triangular"]

    def row(name: str) -> list[object]:
        x, tol = inputs[name]
        counts: list[object] = [
            len(fastcsd.rotations(x, layout=layout, tol=tol).theta) for layout in layouts
        ]
        with contextlib.suppress(NotImplementedError):
            found, diagonal = optional("ffsim.linalg").givens_decomposition(x, tol or 1e-12)
            made = np.eye(m, dtype=complex)
            for c, s, i, j in found:
                made[[i, j]] = [[c, s.conjugate()], [-s, c]] @ made[[i, j]]
            error = np.linalg.norm(diagonal[:, None] * made - x, 2)
            counts.append(f"{len(found)} ({error:.0e})")
        return [name, *counts, ""][:5]

    table([f"matrix of order {m}", *layouts, "ffsim (its error)"], map(row, inputs))


def by_job(jobs: dict[str, Callable[[], Job]]) -> dict[str, dict[str, float]]:
    """Print the table, and return each job's best times."""
    best: dict[str, dict[str, float]] = {}

    def rows() -> Iterable[list[object]]:
        for name, make in jobs.items():
            try:
                job = make()
            except NotImplementedError:  # it needs a library that is not here
                continue
            if peers := installed(job):
                ours, *others = timings(job.ours, *peers.values())
                theirs = dict(zip(peers, others, strict=True))
                best[name] = {peer: min(times) for peer, times in theirs.items()}
                fastest = min(theirs, key=best[name].__getitem__)
                best[name]["fastcsd"] = min(ours)
                scipys = gains(ours, theirs["SciPy"]) if "SciPy" in theirs else ""
                yield [name, duration(min(ours)), fastest, gains(ours, theirs[fastest]), scipys]

    table(["job", "time", "fastest peer", "vs that", "vs SciPy"], rows())
    return best


def by_caller(plot: Path | None) -> None:
    best = by_job(CALLER_JOBS)
    if not plot:
        return
    from matplotlib.figure import Figure

    # Every job that SciPy and Qiskit both take, so the losses are shown too.
    shown = {name: times for name, times in best.items() if {"SciPy", "Qiskit"} <= set(times)}
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    for offset, solver in (-0.2, "fastcsd"), (0.2, "Qiskit"):
        ratios = [times["SciPy"] / times[solver] for times in shown.values()]
        bars = axes.barh(np.arange(len(shown)) + offset, ratios, 0.4, label=solver)
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.axvline(1, color="gray", label="SciPy", zorder=0)
    axes.set_yticks(range(len(shown)), shown)
    axes.set(xlabel="speed-up over scipy.linalg.cossin", ylim=(len(shown) - 0.4, -0.6))
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_ylabel("matrix, and its order")
    figure.legend(frameon=False, loc="outside upper right", ncols=3)
    figure.savefig(plot, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="the folder for callers.png and speedup.png")
    names = ["callers", "size", "method", "stage", "growth", "job", "mesh", "network"]
    names += ["eigh", "gradient"]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    args = parser.parse_args()
    fastcsd.show_config()
    callers, speedup = (args.plots and args.plots / name for name in ("callers.png", "speedup.png"))
    tables = [partial(by_caller, callers), partial(by_size, speedup), by_method, by_stage]
    tables += [by_growth, partial(by_job, JOBS), partial(by_job, MESH_JOBS), by_network]
    tables += [partial(by_job, EIGH_JOBS), partial(by_job, GRADIENT_JOBS)]
    for name in args.only:
        tables[names.index(name)]()
