"""Print what each of the RULES, each start and some special cases of the circuits are worth.

Each is taken out in turn, and the inputs on which it had been used are made again. One that gains
under 2% on every family should be deleted. Counts repeat, so the machine need not be idle.
"""

import argparse
import logging.handlers
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from multiprocessing import get_context
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import fastcsd
from fastcsd import quantum
from fastcsd.quantum import _synthesize
from fastcsd.quantum._lowering import routing
from fastcsd.quantum._planning import passes, tree
from fastcsd.quantum._rules import ROUTED_STEP, RULES, diagonals, light_cones, narrow_cones
from fastcsd.quantum._search import policy, starts
from suite.cases import SMALL
from suite.families import FAMILIES, Case
from suite.tables import table


class Removal(NamedTuple):
    applied: Callable[[], AbstractContextManager[Any]]
    signs: tuple[str, ...]  # one of these is in the log, or the family's name, where it is used


def without_rule(name: str) -> AbstractContextManager[Any]:
    expand = tree.Node.expand
    return patch.object(
        tree.Node, "expand", lambda node, rule: rule.name != name and expand(node, rule)
    )


def without_start(name: str) -> AbstractContextManager[Any]:
    listed = policy.starts_for
    return patch.object(
        policy, "starts_for", lambda block: [s for s in listed(block) if s.__name__ != name]
    )


def without_pass(run: Any) -> AbstractContextManager[Any]:
    return patch.object(passes, "PASSES", [p for p in passes.PASSES if p.run is not run])


def replaced(module: Any, name: str, value: Any, *signs: str) -> Removal:
    return Removal(partial(patch.object, module, name, value), signs)


STARTS = [
    name
    for name, start in vars(starts).items()
    if getattr(start, "__module__", "") == starts.__name__ and not name.startswith("_")
]
LOOSE = "to a tolerance", "to a fidelity"
REMOVALS = {
    **{
        f"rule {rule.name}": Removal(partial(without_rule, rule.name), (f"rule: {rule.name}",))
        for rule in (*RULES, ROUTED_STEP)
    },
    **{f"start {name}": Removal(partial(without_start, name), (f" {name},",)) for name in STARTS},
    "weakening": Removal(partial(without_pass, passes.weaken), LOOSE),
    "windows": Removal(partial(without_pass, passes.search_runs), ("windows after",)),
    "the exact circuit for a loose goal": replaced(_synthesize, "TWICE", 0, *LOOSE),
    "fitting a plan that misses": replaced(tree, "polished", lambda *_: None, "misses"),
    "thinning": replaced(policy, "thinned", lambda _, links: links, " unscrambled,"),
    "resynthesis on the graph": replaced(routing, "_as_network", lambda *_: None, "ring"),
    "peeling from both ends": replaced(light_cones, "BOTH_WAYS", 0, "by_light_cones"),
    "a narrow cone's own gate": replaced(narrow_cones, "_own_gate", lambda *_: None, "by_narrow"),
    "a diagonal's branches": replaced(diagonals, "_by_branches", lambda *_: None, "as_diagonal"),
}


@cache
def cases(seed: int) -> list[tuple[str, Case]]:
    rng = np.random.default_rng(seed)
    found = [(name, case) for name, make in FAMILIES.items() for case in make(rng)]
    return found[:1] if SMALL else found


def made(seed: int, job: tuple[str | None, int]) -> tuple[int, str]:
    """The CNOTs of one input with one thing taken out, and the log."""
    removal, index = job
    family, (u, options) = cases(seed)[index]
    logger, log = logging.getLogger("fastcsd"), logging.handlers.BufferingHandler(10**9)
    logger.setLevel(logging.WARNING if removal else logging.DEBUG)
    with (
        patch.object(logger, "handlers", [log]),
        warnings.catch_warnings(action="ignore"),
        REMOVALS[removal].applied() if removal else nullcontext(),
    ):
        cnots = quantum.synthesize(u, workers=1, **options).cnots
    return cnots, "\n".join({family, *(record.getMessage() for record in log.buffer)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the rows' names")
    args = parser.parse_args()
    fastcsd.show_config()
    families = [family for family, _ in cases(args.seed)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        run = partial(pool.map, partial(made, args.seed))
        counts, logs = zip(*run((None, i) for i in range(len(families))), strict=True)
        totals: dict[str, int] = defaultdict(int)
        for family, count in zip(families, counts, strict=True):
            totals[family] += count
        table(["family", "CNOTs"], ([family, str(total)] for family, total in totals.items()))

        def row(name: str) -> list[str]:
            signs, extra = REMOVALS[name].signs, dict.fromkeys(totals, 0)
            used = [i for i, log in enumerate(logs) if any(sign in log for sign in signs)]
            for i, (count, _) in zip(used, run((name, i) for i in used), strict=True):
                extra[families[i]] += count - counts[i]
            worst = max(totals, key=lambda family: extra[family] / totals[family])
            mean = np.mean([extra[family] / totals[family] for family in totals])
            shown = worst * (extra[worst] > 0)
            return [
                name,
                str(len(used)),
                f"{extra[worst] / totals[worst]:+.0%}",
                shown,
                f"{mean:+.1%}",
            ]

        names = [name for name in REMOVALS if any(part in name for part in args.only)]
        table(["without", "inputs", "CNOTs, at worst", "on", "on average"], map(row, names))


if __name__ == "__main__":
    main()
