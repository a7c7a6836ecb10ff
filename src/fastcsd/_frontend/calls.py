"""Running a kernel: its team, and its failures as Python exceptions."""

import logging
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, LinAlgWarning

from .._kernels.bridge.driver import LARGEST_SMALL_ORDER, KernelError, Team, set_rules
from .._kernels.core.team import Status
from .._kernels.core.types import Array, Arrays, Report, Shape
from . import threads
from .arguments import integer
from .results import place
from .switch import RULES, logger

set_rules(RULES)
_ALONE = Team(1, 1)


class RankError(ValueError):
    """A partial isometry has another rank than was expected."""

    rank: int
    index: int  # of the slice


class DistanceError(ValueError):
    """An input is too far from every isometry."""

    finding: str  # the message without its advice


def subject_of(name: str, a: Array, stack: Shape, index: int) -> str:
    """The matrix of an input that stands at this index of the broadcast stack."""
    own = a.shape[:-2]
    if not own:
        return name
    coordinates = np.unravel_index(index, stack)[-len(own) :]
    return f"slice {name}{place(int(np.ravel_multi_index(coordinates, own, mode='clip')), own)}"


def explain(status: int, what: str, value: float, subject: str, goal: str = "") -> Exception:
    """The exception for a failure of fc_failure's kind."""
    if status == Status.NO_MEMORY:
        return MemoryError(f"cannot allocate {value / 2**20:.1f} MiB of workspace")
    if status == Status.NO_CONVERGENCE:
        return LinAlgError(f"{what} did not converge on {subject} (info = {value:.0f})")
    if status == Status.NOT_FINITE:
        return ValueError(f"{subject} must not contain infs or NaNs")
    if status == Status.NOT_ISOMETRIC:
        finding = (
            f"{subject} is not {goal}: its distance to the nearest such matrix is {value:.3g}, "
            "and the limit is 0.1"
        )
        too_far = DistanceError(
            f"{finding}. Use fastcsd.polar to get that matrix, or fastcsd.gsvd to decompose a "
            "general pair of blocks"
        )
        too_far.finding = finding
        return too_far
    if status == Status.WRONG_RANK:
        wrong_rank = RankError(f"{subject} has rank {value:.0f}")
        wrong_rank.rank, wrong_rank.index = round(value), 0
        return wrong_rank
    return ValueError(what)


def _translate(
    failure: KernelError, inputs: Arrays, names: tuple[str, ...], goal: str
) -> Exception:
    status, what, value, index, culprit = failure.args
    stack = np.broadcast_shapes(*(a.shape[:-2] for a in inputs))
    named = zip(names, inputs, strict=True)
    subjects = [subject_of(name, a, stack, index) if all(stack) else name for name, a in named]
    error = explain(status, what.format(*subjects), value, subjects[culprit], goal)
    if isinstance(error, RankError):
        error.index = index
    return error


def warn(message: str) -> None:
    """Give the user's line of code a LinAlgWarning."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("fastcsd."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LinAlgWarning, stacklevel=level)


def warn_of_distance(subject: str, distance: float, goal: str) -> None:
    """Say that the input had to be moved far."""
    warn(
        f"{subject} is not quite {goal}: its distance to the nearest such matrix is "
        f"{distance:.3g}. That nearest matrix was used"
    )


def choose_team(inputs: Arrays, workers: int | None, by_default: bool) -> Team:
    """One small problem for the default methods needs no look at the machine."""
    threads.open_process()
    if workers is not None:
        workers = min(integer("workers (or None, for all)", workers, 1), threads.MAX_WORKERS)
    log = logger.debug if logger.isEnabledFor(logging.DEBUG) else None
    for a in inputs:
        is_large = a.size > LARGEST_SMALL_ORDER and max(a.shape) > LARGEST_SMALL_ORDER
        if is_large or not by_default or a.ndim > 2:
            cpus = threads.usable_cpus()
            return Team(workers or threads.default_workers(cpus), cpus, log)
    return _ALONE if log is None else Team(1, 1, log)


def run_kernel(
    kernel: Callable[..., Report],
    inputs: Arrays,
    names: tuple[str, ...],
    outputs: Arrays,
    settings: tuple[Any, ...],
    team: Team,
    goal: str = "",
) -> Report:
    """Run a kernel on this team, and raise its failure as the user should see it."""
    try:
        return kernel(inputs, outputs, team, *settings)
    except KernelError as failure:
        raise _translate(failure, inputs, names, goal) from None


def call(
    kernel: Callable[..., Report],
    inputs: Arrays,
    names: tuple[str, ...],
    outputs: Arrays,
    settings: tuple[Any, ...],
    workers: int | None,
    *,
    by_default: bool = True,
    goal: str = "",
) -> Report:
    """Run a kernel on every slice, and return its report.

    `by_default` says that no method was named. `goal` says what the input should be, such as
    "unitary". The report is then the distance from that, negated if it is the second input's,
    and 0 if it deserves no warning.
    """
    team = choose_team(inputs, workers, by_default)
    report = run_kernel(kernel, inputs, names, outputs, settings, team, goal)
    if goal and (report if isinstance(report, float) else report.any()):
        distances = np.asarray(report)
        index = int(np.abs(distances).argmax())
        culprit = int(distances.flat[index] < 0)
        subject = subject_of(names[culprit], inputs[culprit], distances.shape, index)
        warn_of_distance(subject, abs(distances.flat[index]), goal)
    return report
