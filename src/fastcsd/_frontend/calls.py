"""Running a kernel: its outputs, its team, and its failures as Python exceptions."""

import logging
import sys
import warnings
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, LinAlgWarning

from .arguments import integer
from .._kernels.bridge.driver import KernelError
from .._kernels.csd.small_cossin import LARGEST_ORDER
from .switch import choose_branch, logger
from .threads import with_team
from .types import Array, Shape


_OURS = ("fastcsd", "fastcsd._frontend")


class Status(IntEnum):
    """The values of fc_status in csrc/team.h."""

    NO_MEMORY = 1
    NO_CONVERGENCE = 2
    CANCELLED = 3
    NOT_FINITE = 4
    NOT_ISOMETRIC = 5
    WRONG_RANK = 6
    NOT_HERMITIAN = 7
    OVERFLOW = 8


class RankError(ValueError):
    """A partial isometry has another rank than was expected."""

    rank: int
    index: int  # of the slice


def empty(stack: Shape, rows: int, cols: int, dtype: np.dtype[Any]) -> Array:
    """Uninitialised matrices, each in Fortran order."""
    if not stack:
        return np.empty((rows, cols), dtype, "F")
    return np.empty((*stack, cols, rows), dtype).swapaxes(-1, -2)


def is_small(a: Array) -> bool:
    """Whether the default methods can do without BLAS, and so without its thread guard."""
    return a.ndim == 2 and max(a.shape) <= LARGEST_ORDER


def _subject(name: str, stack: Shape, index: int) -> str:
    if not stack:
        return name
    place = ", ".join(str(i) for i in np.unravel_index(index, stack))
    return f"slice {name}[{place}]"


def _explain(error: KernelError, name: str, stack: Shape, goal: str) -> Exception:
    status, what, value, index = error.args
    subject = _subject(name, stack, index)
    if status == Status.WRONG_RANK:
        wrong_rank = RankError(f"{subject} has rank {value:.0f}")
        wrong_rank.rank, wrong_rank.index = round(value), index
        return wrong_rank
    errors = {
        Status.NO_MEMORY: MemoryError(f"cannot allocate {value / 2**20:.1f} MiB of workspace"),
        Status.NO_CONVERGENCE: LinAlgError(
            f"{what} did not converge on {subject} (info = {value:.0f})"
        ),
        Status.NOT_FINITE: ValueError(f"{subject} must not contain infs or NaNs"),
        Status.NOT_ISOMETRIC: ValueError(
            f"{subject} is not {goal}: its distance to the nearest such matrix is {value:.3g}, "
            "and the limit is 0.1. Use fastcsd.polar to get that matrix, or fastcsd.gsvd to "
            "decompose a general pair of blocks"
        ),
        Status.NOT_HERMITIAN: ValueError(
            f"{subject} is not Hermitian: |a - a^H| / |a| is {value:.3g}. "
            "Use eigh to read one triangle"
        ),
        Status.OVERFLOW: ValueError(f"{subject} is too large in norm: {what} overflows its dtype"),
    }
    return errors[status]


def call(
    kernel: Callable[..., Any],
    arguments: tuple[Any, ...],
    workers: int | None,
    *,
    name: str = "a",
    goal: str = "",
    small: bool = False,
) -> Any:
    """Run a kernel, whose first argument is the input called `name`, and return its report.

    `goal` says what that input should be, such as "unitary". `small` vouches that the kernel
    will not call BLAS.
    """
    if workers is not None:
        workers = integer("workers (or None, for all)", workers, 1)
    log = logger.debug if logger.isEnabledFor(logging.DEBUG) else None
    try:
        if small:
            return kernel(*arguments, (1, 1, False, log, choose_branch))
        return with_team(
            lambda ways, threads: kernel(*arguments, (ways, threads, True, log, choose_branch)),
            workers,
        )
    except KernelError as error:
        raise _explain(error, name, arguments[0].shape[:-2], goal) from None


def warn_if_moved(distances: float | Array, name: str, goal: str) -> None:
    """Warn, once for a call, if a kernel reported that it had to move its input far."""
    if isinstance(distances, float):
        if not distances:
            return
        subject, distance = name, distances
    elif distances.any():
        distance = distances.max()
        subject = _subject(name, distances.shape, int(distances.argmax()))
    else:
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") in _OURS:
        level, frame = level + 1, frame.f_back
    warnings.warn(
        f"{subject} is not quite {goal}: its distance to the nearest such matrix is "
        f"{distance:.3g}. That nearest matrix was used",
        LinAlgWarning,
        stacklevel=level,
    )
